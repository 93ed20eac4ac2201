<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS on a mesh that carries multicast, with no discovery server. Name this file in
     FASTRTPS_DEFAULT_PROFILES_FILE on every computer of the fleet. On a routed mesh, use mesh_client.xml. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>radio</transport_id>
      <type>UDPv4</type>
      <!-- A dead link fills the send buffer, and a send that waited for it would stop the setpoints. -->
      <non_blocking_send>true</non_blocking_send>
      <!-- One datagram to a frame: losing one IP fragment loses them all. -->
      <maxMessageSize>1400</maxMessageSize>
      <!-- With ROS_STATIC_PEERS, the default finds only the first four processes of a computer. -->
      <maxInitialPeersRange>16</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="mesh" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>radio</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>
        <discovery_config>
          <!-- An outage shorter than this needs no new discovery. -->
          <leaseDuration>
            <sec>120</sec>
          </leaseDuration>
          <leaseAnnouncement>
            <sec>10</sec>
          </leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
