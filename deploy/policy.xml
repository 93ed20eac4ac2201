<?xml version="1.0" encoding="UTF-8"?>
<!-- An SROS 2 policy for a fleet of uav1 and gr1. Repeat those two enclaves for each further UAV and robot.
     Put no comment directly under <enclaves>: sros2 takes it for an enclave, and fails. -->
<policy version="0.2.0">
  <enclaves>
    <enclave path="/ground">
      <!-- Every process of the ground station. Whoever holds this key commands the fleet. -->
      <profiles>
        <profile ns="/" node="relay_planner">
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>*</topic>
          </topics>
          <services request="ALLOW" reply="ALLOW">
            <service>*</service>
          </services>
        </profile>
      </profiles>
    </enclave>

    <enclave path="/uav1">
      <!-- A UAV speaks for itself only, so a lost aircraft's key commands no other. -->
      <profiles>
        <profile ns="/" node="uav1_vehicle">
          <topics publish="ALLOW">
            <topic>uav1/pose</topic>
            <topic>uav1/battery</topic>
            <topic>uav1/state</topic>
            <topic>uav1/status</topic>
            <topic>uav1/traffic</topic>
            <topic>diagnostics</topic>
            <topic>parameter_events</topic>
            <topic>rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>uav1/backlog</topic>
            <topic>uav1/clearance</topic>
            <topic>uav1/goal</topic>
            <topic>uav1/fallback</topic>
            <topic>map</topic>
            <topic>map_updates</topic>
            <topic>obstacles</topic>
            <topic>demands</topic>
          </topics>
          <services reply="ALLOW">
            <service>uav1/arm</service>
            <service>~/*</service>
          </services>
        </profile>
        <profile ns="/" node="uav1_courier">
          <topics publish="ALLOW">
            <topic>uav1/backlog</topic>
            <topic>diagnostics</topic>
            <topic>parameter_events</topic>
            <topic>rosout</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*</service>
          </services>
        </profile>
        <profile ns="/" node="uav1_mesh">
          <topics publish="ALLOW">
            <topic>uav1/neighbours</topic>
            <topic>diagnostics</topic>
            <topic>parameter_events</topic>
            <topic>rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>uav1/routes</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>

    <enclave path="/gr1">
      <!-- What the planner needs from a robot, whose pose may be on another topic. Add what the robot's own nodes need. -->
      <profiles>
        <profile ns="/" node="gr1">
          <topics publish="ALLOW">
            <topic>gr1/pose</topic>
            <topic>gr1/fix</topic>
            <topic>gr1/plan</topic>
          </topics>
        </profile>
        <profile ns="/" node="gr1_courier">
          <topics publish="ALLOW">
            <topic>gr1/backlog</topic>
            <topic>diagnostics</topic>
            <topic>parameter_events</topic>
            <topic>rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>gr1/pose</topic>
            <topic>gr1/fix</topic>
            <topic>gr1/plan</topic>
            <topic>gr1/backlog</topic>
            <topic>tf</topic>
            <topic>tf_static</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*</service>
          </services>
        </profile>
        <profile ns="/" node="gr1_mesh">
          <topics publish="ALLOW">
            <topic>gr1/neighbours</topic>
            <topic>diagnostics</topic>
            <topic>parameter_events</topic>
            <topic>rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>gr1/routes</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>
