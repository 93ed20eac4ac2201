// Gazebo's end of bridge.py: messages as lines of text, since Harmonic's Python bindings are not to be had everywhere.
// The arguments are pairs of a type and a topic. Each line starts with the number of its pair.
#include <cstdio>
#include <functional>
#include <map>
#include <string>

#include <gz/msgs/clock.pb.h>
#include <gz/msgs/odometry.pb.h>
#include <gz/msgs/pose.pb.h>
#include <gz/msgs/twist.pb.h>
#include <gz/transport/Node.hh>

namespace msgs = gz::msgs;

static std::string Words(double value) {
  char text[32];
  std::snprintf(text, sizeof text, " %.17g", value);
  return text;
}

static std::string Words(const msgs::Time &time) { return Words(time.sec()) + Words(time.nsec()); }
static std::string Words(const msgs::Vector3d &v) { return Words(v.x()) + Words(v.y()) + Words(v.z()); }
static std::string Words(const msgs::Quaternion &q) { return Words(q.x()) + Words(q.y()) + Words(q.z()) + Words(q.w()); }

static std::string Frame(const msgs::Header &header, const std::string &key) {
  for (const auto &entry : header.data())
    if (entry.key() == key && entry.value_size()) return " " + entry.value(0);
  return " ";
}

static std::string Placed(const msgs::Header &header, const msgs::Pose &pose) {
  return Words(header.stamp()) + Frame(header, "frame_id") + Words(pose.position()) + Words(pose.orientation());
}

static std::string Words(const msgs::Clock &clock) { return Words(clock.sim()); }
static std::string Words(const msgs::Pose &pose) { return Placed(pose.header(), pose); }
static std::string Words(const msgs::Odometry &odometry) {
  return Placed(odometry.header(), odometry.pose()) + Frame(odometry.header(), "child_frame_id") +
         Words(odometry.twist().linear()) + Words(odometry.twist().angular());
}

template <typename Message>
static bool Print(gz::transport::Node &node, const std::string &topic, int number) {
  std::function<void(const Message &)> print = [number](const Message &message) {
    std::printf("%d%s\n", number, Words(message).c_str());
  };
  return node.Subscribe(topic, print);
}

static void Set(msgs::Vector3d *vector, const double *values) {
  vector->set_x(values[0]);
  vector->set_y(values[1]);
  vector->set_z(values[2]);
}

int main(int count, char **words) {
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  gz::transport::Node node;
  std::map<int, gz::transport::Node::Publisher> publishers;
  int number = 0;
  for (; 2 * number + 2 < count; ++number) {
    const std::string type = words[2 * number + 1];
    const std::string topic = words[2 * number + 2];
    bool works = false;
    if (type == "gz.msgs.Clock") works = Print<msgs::Clock>(node, topic, number);
    if (type == "gz.msgs.Pose") works = Print<msgs::Pose>(node, topic, number);
    if (type == "gz.msgs.Odometry") works = Print<msgs::Odometry>(node, topic, number);
    if (type == "gz.msgs.Twist") works = (publishers[number] = node.Advertise<msgs::Twist>(topic)).Valid();
    if (!works) {
      std::fprintf(stderr, "cannot bridge %s as %s\n", topic.c_str(), type.c_str());
      return 2;
    }
  }
  double v[6];
  while (std::scanf("%d %lf %lf %lf %lf %lf %lf", &number, v, v + 1, v + 2, v + 3, v + 4, v + 5) == 7) {
    msgs::Twist twist;
    Set(twist.mutable_linear(), v);
    Set(twist.mutable_angular(), v + 3);
    publishers.at(number).Publish(twist);
  }
}
