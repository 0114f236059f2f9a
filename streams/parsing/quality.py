"""Reads quality flags: whether the value beside one can be trusted.

| Family | Good | Not good |
| OPC DA | 192 to 255; a high byte is the vendor's | 0 to 63 bad, 64 to 127 uncertain |
| Sparkplug | 192, or no flag | 0 bad, 500 stale |
| Ignition 8 | 192, 200 to 203 | subcodes 256 to 1023, alone or under OPC UA's severity bits |
| OPC UA | 0 or no flag; any code whose two top bits are clear | the rest |
| IEC 61850, IEC 60870-5-104 | 0 | any bit set |
| PI | `Good` true and `Questionable` false | the names of system digital states |

0, 1 and 192 to 255 conflict between the families, so a list of good flags may name the family: `opc_da` (for the first
three), `opc_ua`, `iec` or `words`.
"""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

DA, UA, IEC, WORDS = FAMILIES = ("opc_da", "opc_ua", "iec", "words")
STALE = 500
_LOOKED_AT = 500  # values

_GOOD = re.compile(
    r"good|ok(ay)?\b|valid|true$|yes$|gut|gültig|bon|buen|normal|pass|excellent|annotated|local.?override|no.?error"
    r"|好|正常|有效"
)
_BAD = re.compile(
    r"bad|uncertain|invalid|not?\b|nok|false$|err|fail|fault|suspect|question|doubt|stale|substitut|interpolat"
    r"|missing|comm|i/o|timeout|schlecht|ungültig|mauvais|坏|异常|无效"
)
_BAD_STATES = re.compile(
    # OPC DA's substatuses, which clients show without their "Bad" or "Uncertain"
    r"fail|error|not.?connected|last.?(known|usable)|out.?of.?serv|waiting.?for|not.?accurate|sensor.?cal|exceeded"
    r"|sub.?normal"
    # PI's system digital states
    r"|shut.?down|intf.?shut|pt.?created|scan.?off|off-?line|no.?data|(over|under).?range|^configure$"
)
_CODE = re.compile(r"(?:.*\()?(0x[\da-f]{1,8})\)?|(-?\d{1,10})(?:[.,]0*)?")  # Telegraf puts a sentence before it
_BITS = re.compile(r"[01]{13}|[01]{16}")  # IEC 61850's quality, as its clients print it
_INVERTED = re.compile(r"(?i)invalid|bad|questionable")  # a field of this name is true for a bad value
_YES, _NO = ("true", "yes", "1"), ("false", "no", "0")
_UA_NOT_GOOD = 1 << 30
_UA_SUBCODE = 1 << 16
_UA_INFO_TYPE = 0x0C00, 0x0400  # mask and value, where a good code carries limit or overflow bits
_DA_STATUS = 0xFC  # the quality and substatus bits, without the limit bits
_DA_GOOD = (0xC0, 0xD8)
_DA_NOT_GOOD = (*range(0, 0x24, 4), 0x40, 0x44, 0x50, 0x54, 0x58)
_IGNITION_NOT_GOOD = (*range(256, 262), *range(512, 529), *range(768, 781))


def is_bad(flag: str, name: str = "", good: Collection[str] = ()) -> bool:
    """Whether a flag, in the field or column `name`, marks its value as bad.

    `good` lists the good flags in lower case, or their family. Then every other flag is bad. Without it, only those
    are bad that are bad in every family.

    >>> [is_bad(flag) for flag in ("Good", "Device Failure", "193", "24", "500", "0x80000000", "0")]
    [False, True, False, True, True, True, False]
    >>> is_bad("0", good=["opc_da"]), is_bad("true", "Questionable")
    (True, True)
    """
    written, flag = flag.strip().lower(), _plain(flag)
    if flag in (*_YES, *_NO) and is_inverted(name):
        return flag in _YES
    if not flag or flag in good or written in good:
        return False
    # The pair is how release 0.2.0 wrote OPC DA.
    family = DA if "192" in good and "216" in good else next((each for each in FAMILIES if each in good), None)
    if good:
        return not (family and _is_good(flag, family))
    return _is_good(flag, None) is False


def is_inverted(name: str) -> bool:
    """Whether a field is true for a bad value, as PI's `Questionable` is."""
    return bool(_INVERTED.search(name.rpartition(".")[2]))


def good_flags(beside: Mapping[str, Sequence[object]], name: str) -> tuple[str, ...] | None:
    """Infer `is_bad`'s list of good flags from the values that stand beside each flag, with "" for no flag.

    Returns None if the flags are of no known family. A "Power status" of 0 and 1 may as well say whether the turbine
    is on, so under such a name only unmistakable flags count.
    """
    flags: dict[str, int] = {}
    for flag, values in beside.items():
        flags[_plain(flag)] = flags.get(_plain(flag), 0) + len(values)
    unflagged = flags.pop("", 0)
    is_status = "status" in name.lower()
    if flags.keys() <= {*_YES, *_NO}:
        return None if is_status else _of_two(flags, unflagged, name)
    codes = {flag: _code(flag) for flag in flags}
    if None in codes.values():
        return _of_words(flags, unflagged, is_status)
    numbers = {code or 0 for code in codes.values()}
    varying = {_plain(flag) for flag, values in beside.items() if _vary(values)}
    if (
        not (is_status or unflagged > flags.get("0", 0))
        and max(numbers) < _UA_SUBCODE
        and _is_zero_good(flags, varying)
    ):
        return (IEC,)
    return _code_family(numbers, flags, unflagged, is_status)


def _vary(values: Sequence[object]) -> bool:
    """Whether values are measured, and not the last good one or a placeholder."""
    return len(set(values[:_LOOKED_AT])) > min(len(values) / 2, _LOOKED_AT / 10)


def _is_zero_good(flags: Mapping[str, int], varying: Collection[str]) -> bool:
    """Whether 0 is IEC's good rather than OPC DA's bad: by whose values are measured, or else by the commoner."""
    other = max(flags.keys() - {"0"}, key=flags.__getitem__)
    if flags.get("0", 0) >= flags[other]:
        return "0" in varying or other not in varying
    return "0" in varying and other not in varying


def _of_words(flags: Mapping[str, int], unflagged: int, is_status: bool) -> tuple[str, ...] | None:
    verdicts = {_is_good(flag, None) for flag in flags}
    if not is_status:
        return (WORDS,) if True in verdicts or (False in verdicts and unflagged) else () if False in verdicts else None
    if any(flag.startswith("good") for flag in flags) or all(map(_BAD.match, flags)):
        return ()
    # Beside "OK", "Shutdown" may be the turbine's state, and its 0 kW a true value.
    return tuple(flag for flag in flags if not _BAD.match(flag)) if True in verdicts else None


def _of_two(flags: Mapping[str, int], unflagged: int, name: str) -> tuple[str, ...]:
    """Choose between true and false, or 1 and 0: by the name, or else the commoner is good."""
    yes, no = (sum(flags.get(flag, 0) for flag in side) for side in (_YES, _NO))
    says_quality, says_good = re.search(r"(?i)qual|(?<![a-z])q$", name), re.search(r"(?i)valid|good", name)
    if is_inverted(name) or not flags or ((says_quality or says_good) and flags.keys().isdisjoint("01")):
        return ()
    if says_good:
        return _YES
    if unflagged > yes + no and not (yes and no):  # left out when good
        return (DA,) if says_quality else _NO
    return _YES if yes > no else (IEC,) if flags.keys() <= {"0", "1"} else _NO


def _code_family(codes: set[int], flags: Mapping[str, int], unflagged: int, is_status: bool) -> tuple[str, ...] | None:
    if any(code >= _UA_NOT_GOOD for code in codes):
        return (DA,) if 192 in codes and 0 not in codes else (UA,)
    if any(code < _UA_SUBCODE and code & _DA_STATUS in (*_DA_GOOD, 200) for code in codes):
        return (DA,)
    if is_status:
        return None
    if unflagged and all(code in (STALE, *_IGNITION_NOT_GOOD) or code & ~3 in _DA_NOT_GOOD for code in codes):
        return (DA,) if STALE in codes or flags.get("0", 0) < unflagged else (UA,)
    return (UA,) if max(flags, key=flags.__getitem__) == "0" else None


def _is_good(flag: str, family: str | None) -> bool | None:
    """None for a word that no family knows."""
    code = _code(flag)
    if code is None:
        return True if _GOOD.match(flag) else False if _BAD.match(flag) or _BAD_STATES.search(flag) else None
    has_info_bits = family != DA and code & _UA_INFO_TYPE[0] == _UA_INFO_TYPE[1]
    if family == IEC and code < _UA_SUBCODE:  # a sample of zeros may be OPC UA's too, so its other good codes pass
        return code == 0 or (has_info_bits and code < 0x0800)
    if code <= 1:
        return family != DA and (code == 0 or family != UA)
    if code < 256:
        return code >= 192
    if code >= _UA_SUBCODE and family != DA:
        return code < _UA_NOT_GOOD
    return code < _UA_NOT_GOOD and (has_info_bits or code & _DA_STATUS in _DA_GOOD)


def _plain(flag: str) -> str:
    """In lower case, and a small code in decimal: "0x0" and "0.0" are "0"."""
    flag = unicodedata.normalize("NFKC", flag).strip().lower()
    return str(code) if (code := _code(flag)) in (0, 1) else flag


def _code(flag: str) -> int | None:
    if _BITS.fullmatch(flag):
        return int(flag, 2)
    found = _CODE.fullmatch(flag)
    return found and (int(found[1], 16) if found[1] else int(found[2])) % (1 << 32)
