"""Which addresses count as the radio's, on real interfaces."""

from support.addresses import radio_addresses_step_by_step
from support.meshes import isolated


def test_the_radio_has_its_own_address_anywhere_or_else_what_its_interface_was_given():
    assert isolated(radio_addresses_step_by_step) == {
        "as set up": {"10.77.0.1"},
        "a link-local one beside it": {"10.77.0.1"},
        "no carrier": set(),
        "another network": set(),
        "kept on lo": {"10.77.0.1"},
        "given by the radio": {"169.254.7.7"},
    }
