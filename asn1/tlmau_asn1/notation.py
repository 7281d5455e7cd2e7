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


def set_of(item: Schema) -> Schema:
    return univ.SetOf(componentType=item)


def application(number: int, schema: Schema) -> Schema:
    return _tagged(number, schema, tag.tagClassApplication)


def explicit(number: int, schema: Schema) -> Schema:
    return schema.subtype(explicitTag=tag.Tag(tag.tagClassContext, tag.tagFormatSimple, number))


def enumerated(*names: str) -> Schema:
    """Number `names` from 0. Their order is on the wire, so a new one goes last."""
    numbered = ((name, number) for number, name in enumerate(names))
    return univ.Enumerated(namedValues=namedval.NamedValues(*numbered))


def required(name: str, number: int | None, schema: Schema) -> Component:
    return namedtype.NamedType(name, schema if number is None else _tagged(number, schema))


def optional(name: str, number: int | None, schema: Schema) -> Component:
    return namedtype.OptionalNamedType(name, schema if number is None else _tagged(number, schema))


def default(name: str, number: int, schema: Schema, value: object) -> Component:
    return namedtype.DefaultedNamedType(name, _tagged(number, schema).clone(value))


def _tagged(number: int, schema: Schema, tag_class: int = tag.tagClassContext) -> Schema:
    new = tag.Tag(tag_class, tag.tagFormatSimple, number)
    if schema.tagSet:
        return schema.subtype(implicitTag=new)
    return schema.subtype(explicitTag=new)  # A CHOICE has no tag of its own to replace.
