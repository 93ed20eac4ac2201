<?xml version="1.0" encoding="UTF-8"?>
<!-- The discovery server for mesh_client.xml and mesh_ground.xml. discovery_node loads it by itself. -->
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
  <participant profile_name="mesh_server" is_default_profile="true">
    <rtps>
      <!-- What the clients expect of the first server in ROS_DISCOVERY_SERVER. -->
      <prefix>44.53.00.5f.45.50.52.4f.53.49.4d.41</prefix>
      <userTransports><transport_id>radio</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <!-- Each port counts once for each address of a computer, and the mesh's address may come last. -->
      <allocation>
        <remote_locators><max_unicast_locators>32</max_unicast_locators></remote_locators>
      </allocation>
      <builtin>
        <discovery_config>
          <discoveryProtocol>SERVER</discoveryProtocol>
          <!-- Clients introduce themselves to a restarted server only once the old one's lease has run out.
               What they have discovered stays. -->
          <leaseDuration><sec>45</sec></leaseDuration>
          <leaseAnnouncement><sec>14</sec></leaseAnnouncement>
        </discovery_config>
        <metatrafficUnicastLocatorList>
          <locator><udpv4><address>0.0.0.0</address><port>11811</port></udpv4></locator>
          <locator><udpv4><address>0.0.0.0</address><port>11812</port></udpv4></locator>
          <locator><udpv4><address>0.0.0.0</address><port>11813</port></udpv4></locator>
        </metatrafficUnicastLocatorList>
      </builtin>
    </rtps>
  </participant>
</profiles>
