"""Names the format of bytes that cannot be read, so that a dead letter says what to change."""

import re

_OF_THE_PRODUCER = "Have the producer send JSON, Avro or Protobuf"
APICURIO = (
    " It looks like Apicurio's own framing. In the producer, set apicurio.registry.as-confluent=true,"
    " apicurio.registry.use-id=contentId and apicurio.registry.headers.enabled=false."
)
_SIGNS = (
    (rb"\x03[\x00\x05].{16}", "the AWS Glue Schema Registry's framing. Send JSON, or the Confluent wire format"),
    (rb"Obj\x01", "an Avro container file. Send single records in the Confluent wire format"),
    (rb"\xc3\x01", "Avro's single-object encoding. Send the Confluent wire format"),
    (rb"\x1f\x8b|\x28\xb5\x2f\xfd|\x78[\x01\x5e\x9c\xda]", "compressed data. Let Kafka compress, not the producer"),
    (rb"\xff\xfe|\xfe\xff|[{\[]\x00", "UTF-16. Have the producer send UTF-8"),
    (rb"\s*<[?\w]", f"XML. {_OF_THE_PRODUCER}"),
    (rb"Struct\{", "Kafka Connect's StringConverter. Set value.converter to the JsonConverter"),
    (rb"\w[^ \n{]* [^ =\n]+=\S.* \d{10,19}\s", 'InfluxDB line protocol. In Telegraf, set data_format = "json"'),
    (rb'"?(eyJ|W3s)[\w+/]{8}', "JSON in base64. In Kafka Connect, set value.converter to the ByteArrayConverter"),
    (rb"\x08[\x80-\xff]{5}[\x00-\x7f]\x12", "Sparkplug B. Have the gateway turn it into JSON"),
    (rb"[\x81-\x8f\xde][\xa1-\xbf\x00]", f"MessagePack. {_OF_THE_PRODUCER}"),
    (rb"[^{\[\x00-\x08,;\t]+([,;\t][^\x00-\x08,;\t]*){2}", f"CSV. {_OF_THE_PRODUCER}"),
    (rb"[\x08\x09\x0a\x0d].*[\x00-\x08\x10-\x1f]", "Protobuf with no schema id. Send the Confluent wire format"),
)
_MAX_FIELDS = 20  # enough to be sure
_VARINT = rb"[\x80-\xff]{0,9}[\x00-\x7f]"
# The low three bits of a field's first byte give its kind: a varint, 8 bytes, a size and so many bytes, or 4 bytes.
_FIELD = re.compile(
    b"|".join(
        rb"(?=[%b])%b%b" % (re.escape(bytes(range(8 + kind, 256, 8))), _VARINT, rest)
        for kind, rest in {0: _VARINT, 1: b".{8}", 2: b"(?P<size>%b)" % _VARINT, 5: b".{4}"}.items()
    ),
    re.DOTALL,
)


def looks_like(value: bytes) -> str:
    """Name the bytes' likely format in a sentence with a leading space, or return nothing.

    >>> looks_like(b"<scada/>")
    ' It looks like XML. Have the producer send JSON, Avro or Protobuf.'
    """
    start = value[:500] + b"\n"
    return next((f" It looks like {name}." for sign, name in _SIGNS if re.match(sign, start, re.DOTALL)), "")


def framed_format(body: bytes) -> str:
    """Which of the registry's formats follows a schema id, as far as the bytes alone can say."""
    if body.lstrip()[:2] in (b'{"', b"[{"):
        return "JSON Schema"
    return "Protobuf" if _is_protobuf(body) else "Avro"


def _is_protobuf(body: bytes) -> bool:
    """Whether the indexes of a message type come first, and then whole fields up to the very end."""
    at = 1 + body[0] // 2 if body else 0
    fields = 0
    while fields < _MAX_FIELDS and (field := _FIELD.match(body, at)):
        size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(field["size"] or b""))
        at, fields = field.end() + size, fields + 1
    return fields == _MAX_FIELDS or (fields > 0 and at == len(body))
