"""PTX's arithmetic as C++ expressions. An instruction or modifier that is not here is an error."""

import re

_TYPE = re.compile(r"pred|[bus](8|16|32|64)|f(32|64)")
_HARMLESS = {"rn", "ftz", "sat", "approx", "full", "to", "global", "local", "const", "param"}

# a, b, c and d are the operands; T is their type, W one twice as wide, and N their number of bits.
_EXPRESSIONS = {
    "mov": "a", "cvta": "a", "selp": "c ? a : b",
    "add": "a + b", "sub": "a - b", "neg": "-a", "abs": "std::abs(a)",
    "mul": "a * b", "mul.lo": "a * b", "mul.hi": "W(a) * W(b) >> N", "mul.wide": "W(a) * W(b)",
    "mad.lo": "a * b + c", "mad.hi": "(W(a) * W(b) >> N) + c", "mad.wide": "W(a) * W(b) + c",
    "fma": "std::fma(a, b, c)",
    "fma.rm": "fma_rounded_down(a, b, c)",
    "div": "a / b", "rem": "a % b", "rcp": "1 / a",
    "sqrt": "std::sqrt(a)", "rsqrt": "1 / std::sqrt(a)",
    "ex2": "std::exp2(a)", "lg2": "std::log2(a)", "sin": "std::sin(a)", "cos": "std::cos(a)",
    "min": "least(a, b)", "max": "greatest(a, b)", "copysign": "std::copysign(b, a)",
    "and": "a & b", "or": "a | b", "xor": "a ^ b", "not": "N == 1 ? !a : ~u64(a)",
    "shl": "W(a) << least(b, N)", "shr": "W(a) >> least(b, N)",
    "shf.l.wrap": "(u64(b) << 32 | a) << (c & 31) >> 32",
    "shf.r.wrap": "(u64(b) << 32 | a) >> (c & 31)",
    "bfe": "T(a << (N - b - c)) >> (N - c)",
    "bfi": "b & ~(mask(d) << c) | (a & mask(d)) << c",
    "popc": "__builtin_popcountll(a)", "brev": "reversed(a)",
    "clz": "a ? __builtin_clzll(a) - (64 - N) : N",
    "setp.eq": "a == b", "setp.ne": "a < b || a > b", "setp.neu": "a != b",
    "setp.equ": "!(a < b || a > b)", "setp.nan": "a != a || b != b", "setp.num": "a == a && b == b",
    "setp.lt": "a < b", "setp.le": "a <= b", "setp.gt": "a > b", "setp.ge": "a >= b",
    "setp.lo": "a < b", "setp.ls": "a <= b", "setp.hi": "a > b", "setp.hs": "a >= b",
    "setp.ltu": "!(a >= b)", "setp.leu": "!(a > b)", "setp.gtu": "!(a <= b)",
    "setp.geu": "!(a < b)",
    "cvt": "a", "cvt.rzi": "std::trunc(a)", "cvt.rmi": "std::floor(a)", "cvt.rpi": "std::ceil(a)",
    "cvt.rni": "std::nearbyint(a)",
}  # fmt: skip
# Operands whose type is not the instruction's.
_OPERANDS = {
    "selp": {"c": "pred"},
    "shl": {"b": "u32"},
    "shr": {"b": "u32"},
    "bfe": {"b": "u32", "c": "u32"},
    "bfi": {"c": "u32", "d": "u32"},
    "mad.wide": {"c": "W"},
}
_RESULTS = {"setp": "pred", "popc": "u32", "clz": "u32"}


def split(opcode):
    """Its words, and its types as ptx.h names them."""
    words = opcode.split(".")
    types = [word.replace("b", "u") for word in words if _TYPE.fullmatch(word)]
    return [word for word in words if not _TYPE.fullmatch(word)], types


def bits_in(kind):
    return 1 if kind == "pred" else int(kind[1:])


def arithmetic(opcode, target, operands):
    """The statement that sets the register `target`. Each operand is an expression for its bits."""
    words, types = split(opcode)
    name = ".".join(word for word in words if word not in _HARMLESS)
    if name not in _EXPRESSIONS or not types:
        raise NotImplementedError(f"the pretend GPU does not know the instruction {opcode}")
    kind, bits = types[-1], bits_in(types[-1])
    result = "W" if "wide" in words else _RESULTS.get(words[0], types[0])

    def flush(text, its_type):
        return f"flushed({text})" if "ftz" in words and its_type == "f32" else text

    lines = [f"using T = {kind}; constexpr u32 N = {bits};"]
    if kind[0] in "us":
        lines.append(f"using W = {kind[0]}{2 * bits};")
    for letter, operand in zip("abcd", operands, strict=False):
        its_type = _OPERANDS.get(name, {}).get(letter, kind)
        lines.append(f"const auto {letter} = {flush(f'as<{its_type}>({operand})', its_type)};")
    value = _EXPRESSIONS[name]
    if words[0] == "cvt" and kind[0] == "f" and result[0] != "f":
        value = f"clamped<{result}>({value})"
    value = f"{result}({value})"
    if "sat" in words:
        value = f"least<{result}>(greatest<{result}>({value}, 0), 1)"
    return " ".join([*lines, f"{target} = bits_of({flush(value, result)});"])
