"""The real courier nodes of a robot, a UAV and a base, on an emulated channel. Only under `run_isolated`."""

import random
import time

from support.meshes import WIFI, start_node, wait_for
from uav_relay_planner.emulation.hosts import Hosts
from uav_relay_planner.emulation.sandbox import SCRATCH, libc

NAMES = ("base", "uav1", "gr1")
SCENARIO = """
version: 1
base: {position: [0, 0, 2]}
robots: [{id: gr1}]
uavs: [{id: uav1}]
mesh: {addresses: {base: 10.77.0.1, uav1: 10.77.0.2, gr1: 10.77.0.3}}
"""


class Post:
    def __init__(self):
        self.hosts = Hosts(NAMES)
        (SCRATCH / "mission.yaml").write_text(SCENARIO)
        (SCRATCH / "key").write_text("the key of this test's fleet")
        self.outbox, self.inbox = SCRATCH / "gr1/outbox", SCRATCH / "base/inbox/gr1"
        (SCRATCH / "base").mkdir()
        libc("mount", b"tmpfs", bytes(SCRATCH / "base"), b"tmpfs", 0, b"size=16m")
        self.nodes = {}
        self.crossed_bytes = 0
        self.hosts.channel.watchers.append(self._count)
        for name in NAMES:
            self.hosts.start_babeld(name, forwards=name != "gr1")
            self.start(name)
        self.wait(lambda: len(list(SCRATCH.glob("*-state/*/api"))) == 2 * len(NAMES))

    def _count(self, sender, receiver, frame):
        self.crossed_bytes += len(frame) * (sender == "gr1")

    def start(self, name):
        paths = {"scenario": SCRATCH / "mission.yaml", "key_file": SCRATCH / "key", "folder": SCRATCH / name}
        keys = {"id": name, "state": SCRATCH / f"{name}-state", "reserve_mb": 1}
        self.nodes[name] = start_node(
            self.hosts, name, "courier", "uav_relay_planner.ros.courier_node", **paths, **keys
        )

    def kill(self, name):
        self.nodes[name].kill()
        self.nodes[name].wait()
        self.start(name)

    def fly_to(self, name):
        self.hosts.channel.set_links({("uav1", name): WIFI} if name else {})

    def put(self, path, size):
        content = random.Random(path).randbytes(size)
        (self.outbox / path).parent.mkdir(parents=True, exist_ok=True)
        (self.outbox / path).write_bytes(content)
        return content

    def spooled(self, name, lane="*"):
        return list((SCRATCH / name).glob(f"spool/{lane}/gr1/[0-9]*"))

    def said(self):
        logs = [*SCRATCH.glob("*-courier.log"), *SCRATCH.glob("*-state/*/engine.log")]
        return "\n".join(f"--- {log}\n{log.read_text()[-1500:]}" for log in logs)

    def wait(self, condition):
        return wait_for(condition, self.said, 90)


def carry_through_kills():
    """What was sent, what has arrived, and how many bytes left the robot for each that it had to send."""
    post = Post()
    sent = {path: post.put(path, size) for path, size in (("bag/b_0.mcap", 2_000_000), ("urgent/é .jpg", 20_000))}
    filler = SCRATCH / "base/filler"
    filler.write_bytes(bytes(14_500_000))
    post.fly_to("gr1")
    post.wait(lambda: post.crossed_bytes > 1_300_000)
    post.kill("uav1")
    post.kill("gr1")
    post.wait(lambda: len(post.spooled("uav1")) == 2)
    post.fly_to("base")
    post.wait(lambda: (post.inbox / "urgent/é .jpg").exists() and "disk_full" in post.said())
    assert len(post.spooled("gr1")) == 2 and post.spooled("uav1", "bulk")
    filler.unlink()
    post.kill("base")
    post.wait(lambda: not post.spooled("uav1"))
    assert len(post.spooled("gr1")) == 2
    post.fly_to("gr1")
    post.wait(lambda: not post.spooled("gr1"))
    arrived = {str(path.relative_to(post.inbox)): path.read_bytes() for path in post.inbox.rglob("*.*")}
    return sent, arrived, post.crossed_bytes / sum(map(len, sent.values()))


def urgent_delays_s(contacts):
    """From each link's coming up until the other end has an urgent file, with a large one under way."""
    post = Post()
    post.put("large.bin", 12_000_000)
    delays_s = []
    for number in range(contacts):
        post.put(f"urgent/{number}.jpg", 50_000)
        time.sleep(4)
        post.fly_to("gr1")
        delays_s.append(post.wait(lambda: post.spooled("uav1", "urgent")))
        post.fly_to(None)
        time.sleep(4)
        post.fly_to("base")
        delays_s.append(post.wait((post.inbox / f"urgent/{number}.jpg").exists))
        post.wait(lambda: not post.spooled("uav1", "urgent"))
        post.fly_to(None)
    return delays_s
