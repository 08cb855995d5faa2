"""Where a device and its points are, from the spellings of manuals and other tools."""

import re

from plantmark.tags.values import Cell, text, whole

_SUFFIX = re.compile(r"(.*?)(,?) (bit|index|unit) ([0-9]{1,9})", re.IGNORECASE)
_KEYS = {"opcua": "node", "ethernet_ip": "tag"}

_TABLES = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}
_READ_BY_FUNCTION = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_ON_THE_WIRE = re.compile(
    r"(coil|discrete|input|holding)(?: register|(?<=discrete) input)?[ :]*"
    r"([0-9]{1,9}|0x[0-9a-f]{1,8})"
)
# 0x0011 is left out, since it may as well be hexadecimal.
_IN_A_MANUAL = re.compile(r"([0134])(?:(?<!0)x(?=[0-9]{1,5}$)|(?=[0-9]{4,5}$))([0-9]+)")

# Kepware's names for a place in a data block, and WinCC's: the width, and any type that they state.
_S7_KINDS: dict[str, tuple[str, str | None]] = {
    **dict.fromkeys(("INT", "I"), ("W", "int16")),
    **dict.fromkeys(("DINT", "DI"), ("D", "int32")),
    **{"WORD": ("W", "uint16"), "DWORD": ("D", "uint32"), "REAL": ("D", "float32")},
    **{"BYTE": ("B", "uint8"), "X": ("X", None), "DBX": ("X", None)},
    **{name: (name[-1], None) for name in ("B", "W", "D", "DBB", "DBW", "DBD", "DD")},
}
_IN_A_BLOCK = re.compile(r"%?(DB[0-9]+)[,.]?([A-Z]+)([0-9]+(?:\.[0-7])?)")


def address(cell: Cell) -> dict[str, object]:
    place, driver = text(cell), cell.beside.get("driver")
    if cell.unit:  # Such as (0-based) or (inverted), which must not just be dropped.
        raise ValueError(f"stands under the remark ({cell.unit}); make the address say that itself")
    more: dict[str, object] = {}
    while suffix := _SUFFIX.fullmatch(place):
        # A node's name may itself end in such words, unless it ends in a quote.
        if driver == "opcua" and not suffix[2] and re.search(r'\bs=.*[^"]$', suffix[1]):
            if suffix[3].lower() != "unit":
                cell.note(
                    f"was taken for a node's whole name; if not, put a comma before {suffix[3]}"
                )
            break
        key = suffix[3].lower().replace("unit", "unit_id")
        place, more = suffix[1], {key: int(suffix[4]), **more}
    if driver == "modbus":
        number, _, bit = place.lower().partition(".")
        return _modbus(number) | (_modbus_bit(cell, number, bit) if bit else {}) | more
    if driver == "s7":
        return _s7(place.upper().replace(" ", "")) | more
    # With no driver, the row is refused for that.
    return {_KEYS.get(str(driver), "address"): place, **more}


def address_or_none(cell: Cell) -> object:
    return "none" if cell.text.lower() == "none" else address(cell)


def host(cell: Cell) -> str:
    name = unpadded(cell)
    parts = name.split(".")
    is_numeric = re.fullmatch(r"[0-9., ]+|0x.*", name.lower())
    if is_numeric and not (len(parts) == 4 and all(p.isdigit() and int(p) < 256 for p in parts)):
        raise ValueError("is not a host's name, or an address such as 192.168.0.10")
    return name


def unpadded(cell: Cell) -> str:
    """Panels pad an IP address with zeros, and a computer would read 010 as octal, which is 8."""
    padded = r"(?:^|(?<=://))[0-9]{1,3}(?:\.[0-9]{1,3}){3}(?=$|[:/])"
    return re.sub(padded, lambda ip: ".".join(str(int(n)) for n in ip[0].split(".")), text(cell))


def tsap(cell: Cell) -> str:
    # A spreadsheet turns 02.00 and 0200 into numbers, which would be other TSAPs.
    if not re.fullmatch(r"[0-9a-f]{1,2}\.[0-9a-f]{2}|0x[0-9a-f]+", text(cell).lower()):
        raise ValueError("is not a TSAP such as 02.00 or 0x0200")
    return text(cell).lower()


def function_code(cell: Cell) -> int:
    """It only confirms the table of the reading's address."""
    if (code := whole(cell)) not in _READ_BY_FUNCTION:
        raise ValueError(
            "is not a function that reads; 6 and 16 belong in the column write function"
        )
    table, point = _READ_BY_FUNCTION[code], cell.beside.get("reading address", {})
    if point.get("register", table) != table:
        raise ValueError(
            f"reads the table {table}, but the reading address is {point['register']} "
            f"{point['address']}. If its number is the one on the wire, put {table} before it"
        )
    return code


def _modbus(place: str) -> dict[str, object]:
    if (match := _IN_A_MANUAL.fullmatch(place)) and int(match[2]):
        return {"register": _TABLES[match[1]], "address": int(match[2]) - 1}
    if match := re.fullmatch(r"%m([wdf]?)([0-9]+)", place):
        usual = f"{'holding' if match[1] else 'coil'} {match[2]}"
        raise ValueError(f"is {usual} on most Schneider PLCs, but not on others; write which it is")
    if not (match := _ON_THE_WIRE.fullmatch(place)):
        raise ValueError("is not a Modbus address such as holding 0, coil 5, 40001 or 40001 bit 3")
    table, number = match.groups()
    manual = _IN_A_MANUAL.fullmatch(number)
    if manual and _TABLES[manual[1]] == table:
        raise ValueError(
            f"may count from 0 or from 1; write {number} alone if it is a manual's number, or "
            f"{table} {int(number):#x} if it is the address on the wire"
        )
    return {"register": table, "address": int(number, 16 if "x" in number else 10)}


def _modbus_bit(cell: Cell, number: str, bit: str) -> dict[str, object]:
    if bit == "1":  # A spreadsheet drops the zero from 40001.10.
        raise ValueError(f"may be bit 1 or bit 10; write {number} bit 1, or {number} bit 10")
    if not re.fullmatch("0?[0-9]|1[0-5]", bit):
        raise ValueError("is not a Modbus address with a bit from 0 to 15")
    cell.note(f"was taken for bit {int(bit)}, where the lowest is 0; some tools count from 1")
    return {"bit": int(bit)}


def _s7(place: str) -> dict[str, object]:
    if re.match(r"%?P[IEQA]|.*:P$", place):
        raise ValueError(
            "is not in the process image, so the gateway cannot reach it; have the PLC copy it to "
            "a data block"
        )
    if not ((match := _IN_A_BLOCK.fullmatch(place)) and match[2] in _S7_KINDS):
        # In German, inputs and outputs are E and A.
        return {"address": re.sub("^(%?)A", r"\1Q", re.sub("^(%?)E", r"\1I", place))}
    width, number_type = _S7_KINDS[match[2]]
    found: dict[str, object] = {"address": f"{match[1]}.DB{width}{match[3]}"}
    return found | ({"type": number_type} if number_type else {})
