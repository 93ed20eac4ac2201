# Who is heard, who is only believed, and for how long.

std_msgs/Header header
Contact[] contacts
