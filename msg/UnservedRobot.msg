# A robot that the network does not serve, and why.

string id

# A stable name for programs, and a sentence for people.
string code
string reason

# How many more relays would serve it; -1 where that is not known.
int32 more_relays -1
