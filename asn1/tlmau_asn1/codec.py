"""Read and write one schema's BER with pyasn1. Bad input raises BerError, and nothing else."""

from typing import Any

from pyasn1.codec.ber import decoder, encoder
from pyasn1.codec.cer.encoder import BooleanEncoder
from pyasn1.error import PyAsn1Error
from pyasn1.type import univ

from tlmau_asn1.normal import NormalForm, unused_bits
from tlmau_asn1.notation import Schema
from tlmau_asn1.tlv import BerError


class Codec:
    def __init__(self, schema: Schema, longest: int | None = None) -> None:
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
        """Return plain values, as `encode` takes them. Teletex and graphic strings stay octets.

        pyasn1's objects are passed by, since they take a kilobyte for each element.
        """
        return self._normal_form.plain(data, self._longest)

    def encode(self, value: Any) -> bytes:
        """Write plain values: a dict for a SEQUENCE, SET or CHOICE, and a list for a list.

        Exactly the components in a dict are written, in the schema's order. Bits come as octets.
        """
        octets: bytes = _ENCODE(value, asn1Spec=self._schema)
        return octets


class _BitsEncoder(encoder.AbstractItemEncoder):  # type: ignore[misc]
    def encodeValue(self, value: bytes, *_: Any, **options: Any) -> tuple[bytes, bool, bool]:
        return bytes([unused_bits(value)]) + value, False, True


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
