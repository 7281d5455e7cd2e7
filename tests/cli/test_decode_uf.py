"""`tlmau decode` tells a UF file from a TAPDU."""

import json

FILE = """\
00010101
0000
ORDER77

Torino Bianchi
demo      hush123
260203081000
001000000000000000

010000000100000
/LOGO Porto
0200000001
.
Two crates leave today.
"""


def test_a_uf_file_is_shown_without_its_password_and_a_wrong_one_names_its_line(shell):
    shown = shell("decode -", input=FILE).stdout
    (addressee,) = json.loads(shown)["addressees"]
    assert (addressee["attention"], addressee["address"]) == (["/LOGO Porto"], "0200000001")
    assert "hush123" not in shown
    assert "line 2" in shell.error("decode -", input=FILE.replace("\n0000\n", "\n0099\n"))
