"""Which emoji a text can do without."""

import re

#: As the inside of a character class. It leaves out the digits and letters in circles and squares.
PICTOGRAPHS = (
    "\u231a\u231b\u2328\u23e9-\u23f3\u23f8-\u23fa\u25b6\u25c0\u25fb-\u25fe\u2b1b\u2b1c\u2b06\u2b07"
    "\u2600-\u2604\u260e\u2611\u2614\u2615\u2618\u261a-\u261f\u2620\u2622\u2623\u2626\u262a"
    "\u262e\u262f\u2638-\u263b\u2648-\u2653\u265f-\u2661\u2663\u2665\u2666\u2668\u267b\u267e\u267f"
    "\u2692-\u2697\u2699\u269b\u269c\u26a0\u26a1\u26aa\u26ab\u26b0\u26b1\u26bd\u26be\u26c4\u26c5"
    "\u26c8\u26ce\u26cf\u26d1\u26d3\u26e9\u26ea\u26f0-\u26f5\u26f7-\u26fa\u26fd"
    "\u2702\u2705\u2708-\u270f\u2712-\u2714\u271d\u2721\u2728\u2733\u2734\u2744\u2747\u2763\u2764"
    "\u2139\u2196-\u2199\u2669-\u266c\u260f\u2706\u21a9\u21aa\u2934\u2935\u2b55\u3030"
    "\u27b0\u27bf\U0001f004\U0001f0cf\U0001f1e6-\U0001f1ff\U0001f300-\U0001f64f"
    "\U0001f680-\U0001f6ff\U0001f7e0-\U0001f7eb\U0001f90c-\U0001faff"
)
_JOINED = "\u2194\u2195\u2640\u2642\u26a7\u27a1"  # These are emoji only as part of another.
_MODIFIERS = "\ufe0e\ufe0f\U000e0020-\U000e007f"

#: One or more of them, with all that belongs to each. Three have stand-ins instead.
RUN = re.compile(
    f"(?:(?![💲💯🔟])[{PICTOGRAPHS}][{_MODIFIERS}]*+(?:\u200d[{_JOINED}]?+[{_MODIFIERS}]*+)?+)++"
)

#: They say "no", and the text would say the opposite without them. So do ❌ and ⛔, left out above.
DENYING = frozenset("🚫👎🙅🔞🚭🚳🚯🚱🚷📵")
#: Beside a number, they are its currency or its sign.
QUALIFYING = frozenset("💶💵💷💴📈📉🔺🔻🔼🔽⬆⬇↖↗↘↙⏫⏬")
