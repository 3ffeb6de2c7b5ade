"""Refuses an ONNX graph that would make ONNX Runtime read a file.

It walks the protobuf wire format, which spares serving the `onnx` package and a second copy of the weights.
"""

from collections.abc import Iterator

from sayso.errors import BadBundle

# For each message of onnx.proto, the fields that can lead to a tensor: number -> message.
ROUTES_TO_TENSORS: dict[str, dict[int, str]] = {
    "ModelProto": {7: "GraphProto", 20: "TrainingInfoProto", 25: "FunctionProto"},
    "TrainingInfoProto": {1: "GraphProto", 2: "GraphProto"},
    "FunctionProto": {7: "NodeProto", 11: "AttributeProto"},
    "GraphProto": {1: "NodeProto", 5: "TensorProto", 15: "SparseTensorProto"},
    "NodeProto": {5: "AttributeProto"},
    "AttributeProto": {
        **dict.fromkeys((5, 10), "TensorProto"),
        **dict.fromkeys((6, 11), "GraphProto"),
        **dict.fromkeys((22, 23), "SparseTensorProto"),
    },
    "SparseTensorProto": {1: "TensorProto", 2: "TensorProto"},
    "TensorProto": {},
}
_EXTERNAL_DATA, _DATA_LOCATION = 13, 14  # of a tensor; the location is 0 for data in the graph
_OP_TYPE = 4  # of a node
_MAX_DEPTH = 100  # protobuf's own limit
_VARINT, _DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}


def _malformed() -> BadBundle:
    return BadBundle("The bundle's graph is not a whole ONNX file. Export the bundle again.")


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for count, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, at + count + 1
    raise _malformed()


def _fields(data: memoryview) -> Iterator[tuple[int, int | memoryview]]:
    """Each field's number and value. Whatever another parser might read differently is refused."""
    at = 0
    while at < len(data):
        tag, at = _varint(data, at)
        number, wire_type = tag >> 3, tag & 7
        if not 0 < number < 2**29 or wire_type not in (_VARINT, _DELIMITED, *_FIXED_SIZES):
            raise _malformed()
        value, at = (_FIXED_SIZES[wire_type], at) if wire_type in _FIXED_SIZES else _varint(data, at)
        if wire_type == _VARINT:
            yield number, value
        elif value > len(data) - at:
            raise _malformed()
        else:
            yield number, data[at : at + value]
            at += value


def _walk(message: str, data: memoryview, depth: int) -> None:
    if depth > _MAX_DEPTH:
        raise _malformed()
    for number, value in _fields(data):
        is_external = message == "TensorProto" and (number == _EXTERNAL_DATA or (number == _DATA_LOCATION and value))
        is_precompiled = message == "NodeProto" and number == _OP_TYPE and value == b"EPContext"  # names a file
        if is_external or is_precompiled:
            raise BadBundle(
                "The bundle's ONNX graph refers to an outside file (external data). Export it with its weights inside."
            )
        if number in ROUTES_TO_TENSORS[message] and isinstance(value, memoryview):
            _walk(ROUTES_TO_TENSORS[message][number], value, depth + 1)


def refuse_outside_files(graph: bytes) -> None:
    if graph[4:8] == b"ORTM":  # ONNX Runtime would take it for its own format, and read something else in it
        raise _malformed()
    _walk("ModelProto", memoryview(graph), 0)
