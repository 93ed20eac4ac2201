import re
from fnmatch import fnmatch
from xml.etree import ElementTree

import pytest
import yaml

from support import deployed
from support.meshes import isolated

pytestmark = pytest.mark.ros


def test_the_policy_grants_all_that_the_vehicles_nodes_open():
    policy = ElementTree.parse(deployed.DEPLOY / "policy.xml")
    for node, used in isolated(deployed.rights_used).items():
        profile = policy.find(f".//enclave[@path='/{node.partition('_')[0]}']//profile[@node='{node}']")
        granted = [(right, f"/{name.text}".replace("~", node)) for g in profile for right in g.attrib for name in g]
        assert len(used) > 4
        assert not [(r, name) for r, name in used if not any(r == right and fnmatch(name, p) for right, p in granted)]


def test_sros2_would_take_no_comment_for_an_enclave():
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    enclaves = ElementTree.parse(deployed.DEPLOY / "policy.xml", parser).find("enclaves")
    assert {child.tag for child in enclaves} == {"enclave"}


def test_the_mesh_units_commands_start_and_stop_a_node():
    codes, said = isolated(deployed.run_mesh_unit)
    assert codes == (0, 0), said
    assert "uav1: reading nl80211, with routes in table 177" in said


@pytest.mark.parametrize("address", ["10.77.0.2", "10.77.0.50"], ids=["MESH_ADDRESS", "leased"])
def test_a_vehicle_that_boots_before_its_radio_starts_again_and_is_heard_but_never_once_armed(address):
    codes, said = isolated(deployed.start_before_the_radio, address)
    assert codes == (1, 0), said
    assert said.count("it ends to be started again") == 1 and "Traceback" not in said


def test_the_policy_grants_the_pose_of_the_manuals_robot():
    page = (deployed.DEPLOY.parent / "docs" / "deployment.md").read_text()
    (robot,) = yaml.safe_load(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])["robots"]
    policy = ElementTree.parse(deployed.DEPLOY / "policy.xml")
    granted = policy.findall(f".//enclave[@path='/{robot['id']}']//topics[@publish='ALLOW']/topic")
    assert robot["pose"]["topic"] in {topic.text for topic in granted}


def test_no_unit_runs_unsecured_for_lines_that_systemd_ignores():
    lines = (
        "export ROS_SECURITY_ENABLE=true ROS_SECURITY_STRATEGY=Enforce\nexport ROS_SECURITY_KEYSTORE=~/no-keystore\n"
    )
    for code, said in isolated(deployed.start_units_with, lines):
        assert code == 2 and "SROS 2 is on, but" in said
