"""Read and write one schema's BER with pyasn1. Bad input raises BerError, and nothing else."""

from typing import Any

from pyasn1.codec.ber import decoder, encoder
from pyasn1.codec.cer.encoder import BooleanEncoder
from pyasn1.error import PyAsn1Error
from pyasn1.type import char, univ

from tlmau_asn1.normal import NormalForm
from tlmau_asn1.notation import Schema
from tlmau_asn1.tlv import LONGEST, BerError


class Codec:
    def __init__(self, schema: Schema, longest: int = LONGEST) -> None:
        self._longest = longest
        self._schema = schema
        self._normal_form = NormalForm(schema)

    def decode(self, data: bytes) -> Any:
        """Return the pyasn1 value that fills `data`."""
        normal = self._normal_form.of(data, self._longest)
        try:
            return decoder.decode(normal, asn1Spec=self._schema)[0]
        except (PyAsn1Error, OverflowError, IndexError, ValueError) as error:
            # What is left is a broken constraint, or the inside of a type such as an OID.
            raise BerError(0, "the value holds something that its type doesn't allow") from error

    def read(self, data: bytes) -> Any:
        """Return plain values, as `encode` takes them. Teletex and graphic strings stay octets."""
        return _plain(self.decode(data))

    def encode(self, value: Any) -> bytes:
        """Write plain values: a dict for a SEQUENCE, SET or CHOICE, and a list for a list.

        Exactly the components in a dict are written, in the schema's order. Bits come as octets.
        """
        octets: bytes = _ENCODE(value, asn1Spec=self._schema)
        return octets


def _plain(value: Any) -> Any:
    if isinstance(value, univ.Choice):
        return {value.getName(): _plain(value.getComponent())}
    if isinstance(value, univ.Sequence | univ.Set):
        parts = (
            (named.name, value.getComponentByPosition(position, default=None, instantiate=False))
            for position, named in enumerate(value.componentType.namedTypes)
        )
        return {name: _plain(part) for name, part in parts if part is not None}
    if isinstance(value, univ.SequenceOf | univ.SetOf):
        return [_plain(item) for item in value]
    if isinstance(value, univ.BitString):  # `asOctets` would put the padding first.
        return (value.asInteger() << -len(value) % 8).to_bytes((len(value) + 7) // 8)
    if isinstance(value, univ.Integer):
        return int(value)
    is_text = isinstance(value, char.AbstractCharacterString | univ.ObjectIdentifier)
    if is_text and not isinstance(value, char.TeletexString | char.GraphicString):
        return str(value)
    return value.asOctets()


class _BitsEncoder(encoder.AbstractItemEncoder):  # type: ignore[misc]
    def encodeValue(self, value: bytes, *_: Any, **options: Any) -> tuple[bytes, bool, bool]:
        return b"\0" + value, False, True


class _DictEncoder(encoder.AbstractItemEncoder):  # type: ignore[misc]
    """pyasn1's own demands even the OPTIONAL keys of a dict, and alters the schema of a CHOICE."""

    def encodeValue(
        self, value: dict[str, Any], asn1Spec: Schema, encodeFun: Any, **options: Any
    ) -> tuple[bytes, bool, bool]:
        parts = (
            encodeFun(value[named.name], named.asn1Object, **options)
            for named in asn1Spec.componentType.namedTypes
            if named.name in value
        )
        return b"".join(parts), True, True


_ENCODE = encoder.Encoder(
    typeMap={
        **encoder.TYPE_MAP,
        **{kind.typeId: _DictEncoder() for kind in (univ.Sequence, univ.Set, univ.Choice)},
        univ.BitString.typeId: _BitsEncoder(),
        univ.Boolean.typeId: BooleanEncoder(),  # TRUE as FF, which a DER reader takes too.
    }
)
