"""Damage a sound input a little, without a fuzzer."""

_TELLING = b'\x00\x01\x02\x7f\x80\xa0\xff\r\n\t .,:;<>/=&"09'


def mutated(dice, seeds):
    data = bytearray(dice.choice(seeds))
    for _ in range(dice.choice([1, 1, 1, 2, 4])):
        where, other = dice.randint(0, len(data)), dice.choice(seeds)
        start = dice.randrange(len(other))
        removed, added = dice.choice(
            [
                (1, dice.randbytes(1)),
                (1, bytes([dice.choice(_TELLING)])),
                (0, bytes([dice.choice(_TELLING)])),
                (dice.randint(1, 9), b""),
                (dice.randint(0, 9), other[start : start + dice.randint(1, 40)]),
            ]
        )
        data[where : where + removed] = added
    return bytes(data)
