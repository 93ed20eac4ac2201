<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS on a routed mesh. On the ground station, which runs discovery_node, name this file in
     FASTRTPS_DEFAULT_PROFILES_FILE. Robots and UAVs use mesh_client.xml. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <!-- mesh.xml has the reasons. -->
    <transport_descriptor>
      <transport_id>radio</transport_id>
      <type>UDPv4</type>
      <non_blocking_send>true</non_blocking_send>
      <maxMessageSize>1400</maxMessageSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="mesh_ground" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>radio</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <!-- Each port counts once for each address of a computer, and the mesh's address may come last. -->
      <allocation>
        <remote_locators><max_unicast_locators>32</max_unicast_locators></remote_locators>
      </allocation>
      <builtin>
        <discovery_config>
          <!-- Is told of every topic, as `ros2 topic list`, RViz and `uav-relay check` need. -->
          <discoveryProtocol>SUPER_CLIENT</discoveryProtocol>
          <discoveryServersList>
            <RemoteServer prefix="44.53.00.5f.45.50.52.4f.53.49.4d.41">
              <metatrafficUnicastLocatorList>
                <locator><udpv4><address>127.0.0.1</address><port>11811</port></udpv4></locator>
              </metatrafficUnicastLocatorList>
            </RemoteServer>
          </discoveryServersList>
          <!-- The vehicles go on sending to a process that has crashed for this long. -->
          <leaseDuration><sec>30</sec></leaseDuration>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
  <!-- A lost call of a service is sent again after this time. The default is 3 s. -->
  <publisher profile_name="mesh_publisher" is_default_profile="true">
    <times><heartbeatPeriod><sec>0</sec><nanosec>500000000</nanosec></heartbeatPeriod></times>
    <!-- Or each pose and goal would carry 32 bytes that their best-effort readers ignore. -->
    <qos><disable_heartbeat_piggyback>true</disable_heartbeat_piggyback></qos>
  </publisher>
  <!-- Every process shares this topic with every other. While one is out of contact, all ask all to acknowledge. -->
  <publisher profile_name="ros_discovery_info">
    <times><heartbeatPeriod><sec>30</sec><nanosec>0</nanosec></heartbeatPeriod></times>
  </publisher>
</profiles>
