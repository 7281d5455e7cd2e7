"""Wireshark's reading of P1 files, as an independent judge."""

import struct
import subprocess

_USER_LINK_TYPE = 147
# tshark can't be told the syntax of a bare BER file, so each is a packet of a private link type.
_BINDING = """
local p1 = DissectorTable.get("ber.syntax"):get_dissector("P1 Message")
local files = Proto("p1files", "P1 files")
files.dissector = function(buffer, packet, tree) p1:call(buffer, packet, tree) end
DissectorTable.get("wtap_encap"):add(wtap.USER0, files)
"""


def dissect(tshark, folder, files):
    """Return the tree of each file in a dict, as lines without indentation. None is malformed."""
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 2**18, _USER_LINK_TYPE)
    for octets in files.values():
        capture += struct.pack("<IIII", 0, 0, len(octets), len(octets)) + octets
    (folder / "p1.pcap").write_bytes(capture)
    (folder / "p1.lua").write_text(_BINDING)
    command = [tshark, "-n", "-V", "-X", "lua_script:p1.lua", "-r", "p1.pcap"]
    output = subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout.decode()
    trees = dict(zip(files, f"\n{output}".split("\nFrame ")[1:], strict=True))
    for name, tree in trees.items():
        assert "MTS-APDU: " in tree, (name, tree)
        for complaint in ("Malformed", "BER Error", "Expert Info"):
            assert complaint not in tree, f"{name}: {tree}"
    return {name: [line.strip() for line in tree.splitlines()] for name, tree in trees.items()}
