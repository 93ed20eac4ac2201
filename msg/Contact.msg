# Whether the planner hears a robot or a UAV, and where it believes one to be that it does not hear.
string STATE_HEARD="heard"
# Silent, and the map explains it: no relay can hear it there.
string STATE_OUT_OF_REACH="out_of_reach"
# Silent, although it should be heard where it is believed to be.
string STATE_UNEXPLAINED="unexplained"
# Never heard, and the scenario states no place.
string STATE_UNPLACED="unplaced"
string STATE_GIVEN_UP="given_up"

string id
string state
# Since it was last heard, or else since the mission began.
float64 silent_s
# Its likeliest place, and the root mean square of how far it may be from there.
geometry_msgs/Point position
float64 spread_m
# Equally likely places of a silent robot.
geometry_msgs/Point[] places
