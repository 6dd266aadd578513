"""Record layouts of MCAP, after its specification (https://mcap.dev/spec)."""

import struct
from enum import IntEnum

MAGIC = b"\x89MCAP0\r\n"
RECORD = struct.Struct("<BQ")  # opcode, length
MESSAGE = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
CHUNK = struct.Struct("<QQQI")  # first time, last time, size when unpacked, CRC
FOOTER = struct.Struct("<QQI")  # where the summary and its offsets start, CRC


class Op(IntEnum):
    HEADER = 1
    FOOTER = 2
    SCHEMA = 3
    CHANNEL = 4
    MESSAGE = 5
    CHUNK = 6
    MESSAGE_INDEX = 7
    CHUNK_INDEX = 8
    DATA_END = 15


# Ends a file without a summary.
BARE_END = RECORD.pack(Op.DATA_END, 4) + bytes(4) + RECORD.pack(Op.FOOTER, FOOTER.size) + bytes(FOOTER.size) + MAGIC
