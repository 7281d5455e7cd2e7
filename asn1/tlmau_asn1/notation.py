"""Build pyasn1 schemas in about as many words as ASN.1 takes, for modules with IMPLICIT TAGS."""

from typing import Any, TypeAlias

from pyasn1.type import namedtype, namedval, tag, univ

Schema: TypeAlias = Any  # pyasn1 has no type hints.
Component: TypeAlias = Any


def sequence(*components: Component) -> Schema:
    return univ.Sequence(componentType=namedtype.NamedTypes(*components))


def set_(*components: Component) -> Schema:
    return univ.Set(componentType=namedtype.NamedTypes(*components))


def choice(*alternatives: Component) -> Schema:
    return univ.Choice(componentType=namedtype.NamedTypes(*alternatives))


def sequence_of(item: Schema) -> Schema:
    return univ.SequenceOf(componentType=item)


def enumerated(*names: str) -> Schema:
    """Number `names` from 0. Their order is on the wire, so a new one goes last."""
    numbered = ((name, number) for number, name in enumerate(names))
    return univ.Enumerated(namedValues=namedval.NamedValues(*numbered))


def required(name: str, number: int | None, schema: Schema) -> Component:
    return namedtype.NamedType(name, schema if number is None else _tagged(number, schema))


def optional(name: str, number: int, schema: Schema) -> Component:
    return namedtype.OptionalNamedType(name, _tagged(number, schema))


def default(name: str, number: int, schema: Schema, value: object) -> Component:
    return namedtype.DefaultedNamedType(name, _tagged(number, schema).clone(value))


def _tagged(number: int, schema: Schema) -> Schema:
    context = tag.Tag(tag.tagClassContext, tag.tagFormatSimple, number)
    if schema.tagSet:
        return schema.subtype(implicitTag=context)
    return schema.subtype(explicitTag=context)  # A CHOICE has no tag of its own to replace.
