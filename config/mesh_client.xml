<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS on a routed mesh. On every robot and UAV, name this file in FASTRTPS_DEFAULT_PROFILES_FILE, and the
     ground station in ROS_DISCOVERY_SERVER. The ground station itself uses mesh_ground.xml. -->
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
  <participant profile_name="mesh_client" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>radio</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <!-- Each port counts once for each address of a computer, and the mesh's address may come last. -->
      <allocation>
        <remote_locators><max_unicast_locators>32</max_unicast_locators></remote_locators>
      </allocation>
      <builtin>
        <discovery_config>
          <!-- A vehicle that is out of contact for less than this needs no new discovery. -->
          <leaseDuration><sec>3600</sec></leaseDuration>
          <leaseAnnouncement><sec>10</sec></leaseAnnouncement>
        </discovery_config>
        <!-- A peer sends each datagram of discovery to every port here, so it takes three losses to lose one.
             Further processes of a computer move on to free ports by themselves. -->
        <metatrafficUnicastLocatorList>
          <locator><udpv4><address>0.0.0.0</address><port>11900</port></udpv4></locator>
          <locator><udpv4><address>0.0.0.0</address><port>11901</port></udpv4></locator>
          <locator><udpv4><address>0.0.0.0</address><port>11902</port></udpv4></locator>
        </metatrafficUnicastLocatorList>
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
