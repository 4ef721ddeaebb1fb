"""Translates one kernel's PTX into C++, and runs it, noting the memory that it touches."""

import ctypes
import re
from functools import cache
from pathlib import Path

from .building import built
from .instructions import arithmetic, bits_in, split
from .ordering import GpuFault

_FLAGS = (
    *("-std=c++17", "-O1", "-march=native", "-shared", "-fPIC", "-w", "-fwrapv"),
    *("-ffp-contract=off", "-fno-math-errno", "-fno-strict-aliasing"),
)
_VARIABLE = re.compile(
    r"\.(global|const|shared|local)\s+\.align (\d+) \.[bufs](\d+)\s+([\w$]+)(?:\[(\d+)\])?"
    r"(?: = \{?([^};]*)\}?)?;"
)
_PLACES = {"%tid.x": "thread", "%ctaid.x": "block", "%ntid.x": "threads", "%nctaid.x": "blocks"}
_SPACES = {"global", "shared", "local", "const", "param"}
_ATOMICS = {"min": "least(*p, x)", "max": "greatest(*p, x)", "add": "*p + x"}
_FAILURES = {2: "reached a trap or a call", 3: "has threads that do not all reach a barrier"}


class Kernel:
    def __init__(self, ptx, name, edit):
        # Only slow paths that no kernel should take, as in sin(1e12), are left as calls.
        ptx = re.sub(r"\{ // callseq.*?\} // callseq \d+", "trap;", ptx, flags=re.S)
        ptx = re.sub(r"//.*", "", ptx)
        parameters, limits, body = re.search(
            rf"\.entry {name}\((.*?)\)(.*?)\n\{{(.*?)\n\}}\s*(?=\n\.|\Z)", ptx, re.S
        ).groups()
        body = body.replace(*edit) if edit else body
        most = re.search(r"\.maxntid (\d+)", limits)
        self._name, self._most_threads = name, int(most[1]) if most else 1024
        self._registers, self._fields, self._tables = set(), [], []
        self._accesses, self._barriers, self._shared_bytes = [], 0, 0
        self._symbols = {
            word: f"Bits(at.arguments[{k}])"
            for k, word in enumerate(re.findall(r"\w+_param_\d+", parameters))
        }
        for found in _VARIABLE.findall(ptx):
            if found[3] in body:
                self._declare(*found)
        statements = re.sub(r"([\w$]+):\s", r"\1:;", _VARIABLE.sub("", body)).split(";")
        lines = [self._statement(" ".join(text.split()).lstrip("{} ")) for text in statements]
        self._library = ctypes.PyDLL(built(self._program(lines), *_FLAGS))

    @staticmethod
    @cache
    def of(ptx, name, edit):
        return Kernel(ptx, name, edit)

    def run(self, blocks, threads, arguments):
        """Returns the (first byte, end byte, is a write) of each global load and store."""
        if threads > self._most_threads:
            raise GpuFault(f"{self._name} is launched with more threads than its limits allow")
        spans = (ctypes.c_uint64 * (3 * len(self._accesses)))(*[-1, 0, 0] * len(self._accesses))
        if status := self._library.run(blocks, threads, ctypes.c_void_p(arguments), spans):
            raise GpuFault(f"{self._name} {_FAILURES[status]}")
        own = self._own_tables()
        touched = set()
        for k, (size, writes) in enumerate(self._accesses):
            first, last, all_bits = spans[3 * k : 3 * k + 3]
            if all_bits % size:
                raise GpuFault(f"{self._name} uses a misaligned address")
            if last and not any(start <= first < end for start, end in own):
                touched.add((first, last + size, writes))
        return touched

    def _own_tables(self):
        starts = (ctypes.addressof(ctypes.c_char.in_dll(self._library, n)) for n, _ in self._tables)
        return [
            (start, start + size) for start, (_, size) in zip(starts, self._tables, strict=True)
        ]

    def _declare(self, space, alignment, bits, name, count, values):
        size, label = int(count or 1) * int(bits) // 8, _identifier(name)
        if space == "shared":
            start = -(-self._shared_bytes // int(alignment)) * int(alignment)
            self._symbols[name], self._shared_bytes = f"Bits({start})", start + size
            return
        self._symbols[name] = f"Bits({label})"
        declaration = f"alignas(16) u{bits} {label}[{count or 1}]"
        if space == "local":
            self._fields.append((True, f"{declaration};"))
        else:
            self._fields.append((False, f"{declaration} = {{{values}}};"))
            self._tables.append((label, size))

    def _operand(self, text):
        """An expression for its bits."""
        if text in _PLACES:
            return f"at.{_PLACES[text]}"
        if text in self._symbols:
            return self._symbols[text]
        if text[0] == "!":
            return f"!{self._operand(text[1:])}"
        if re.fullmatch(r"0[fd][0-9A-F]+", text):
            return f"0x{text[2:]}ull"
        if re.match(r"-?\d", text):
            return f"{text.rstrip('U')}ull"
        if not re.fullmatch(r"%(r|rd|rs|f|fd|p)\d+|%temp|%SPL?|\w+", text):
            raise NotImplementedError(f"the pretend GPU does not know the operand {text}")
        self._registers.add(_identifier(text))
        return _identifier(text)

    def _vector(self, text):
        return [self._operand(part.strip()) for part in text.strip("{}").split(",")]

    def _statement(self, text):
        if not text or text.startswith((".reg", ".pragma", ".loc ")):
            return ""
        if text.endswith(":"):
            return f"{_identifier(text[:-1])}:;"
        guard, opcode, rest = re.fullmatch(r"(?:@(\S+) )?(\S+) ?(.*)", text).groups()
        operands = [part.strip() for part in re.findall(r"\{[^}]*\}|[^,\s][^,]*", rest)]
        condition = f"if ({self._operand(guard)}) " if guard else ""
        return f"{condition}{{ {self._instruction(opcode, operands)} }}"

    def _instruction(self, opcode, operands):
        words, types = split(opcode)
        if words[0] in ("ld", "st", "atom", "red"):
            return self._memory(words, types[0], operands)
        if words[0] == "bra":
            return f"goto {_identifier(operands[0])};"
        if opcode in ("ret", "exit", "trap"):
            return f"return {'kTrapped' if opcode == 'trap' else 'kFinished'};"
        if opcode == "bar.sync":
            self._barriers += 1
            return f"barrier = {self._barriers}; return kAtBarrier; after_{self._barriers}:;"
        if words == ["mov"] and "{" in "".join(operands):
            half = bits_in(types[0]) // 2
            if operands[0][0] == "{":
                (low, high), whole = self._vector(operands[0]), self._operand(operands[1])
                return f"{low} = u{half}({whole}); {high} = u{half}({whole} >> {half});"
            (low, high), whole = self._vector(operands[1]), self._operand(operands[0])
            return f"{whole} = u{half}({low}) | Bits(u{half}({high})) << {half};"
        target, *sources = map(self._operand, operands)
        return arithmetic(opcode, target, sources)

    def _memory(self, words, kind, operands):
        verb, *modifiers = words
        space = _SPACES.intersection(modifiers)
        unknown = set(modifiers) - _SPACES - {"nc", "v2", "v4", "volatile", *_ATOMICS}
        if unknown:
            raise NotImplementedError(f"the pretend GPU does not know {'.'.join(words)}")
        is_load = verb == "ld"
        base, _, shift = operands[verb in ("ld", "atom")].strip("[]").partition("+")
        values = self._vector(operands[0 if is_load else -1])
        address = f"{self._operand(base.strip())} + {shift or 0}"
        if space == {"shared"}:
            address = f"shared_memory + u32({address})"
        elif space <= {"global"}:
            address = f"noted(at.spans[{len(self._accesses)}], {address})"
            self._accesses.append((len(values) * bits_in(kind) // 8, not is_load))
        if is_load:
            steps = [f"{value} = bits_of(p[{k}]);" for k, value in enumerate(values)]
        elif verb == "st":
            steps = [f"p[{k}] = as<{kind}>({value});" for k, value in enumerate(values)]
        else:
            (update,) = (_ATOMICS[word] for word in modifiers if word in _ATOMICS)
            old = f"{self._operand(operands[0])} = bits_of(*p);" if verb == "atom" else ""
            steps = [f"const auto x = as<{kind}>({values[0]});", old, f"*p = {update};"]
        return " ".join([f"auto* p = ({kind}*)({address});", *steps])

    def _program(self, lines):
        resumes = (f"if (barrier == {k}) goto after_{k};" for k in range(1, self._barriers + 1))
        return "\n".join(
            [
                Path(__file__).with_name("ptx.h").read_text(),
                *(text for is_local, text in self._fields if not is_local),
                "struct Thread {",
                f"static constexpr int kHasBarriers = {self._barriers} > 0;",
                f"static constexpr int kSharedBytes = {self._shared_bytes};",
                "static_assert(kSharedBytes <= sizeof shared_memory);",
                f"Bits {', '.join(['barrier', *sorted(self._registers)])};",
                *(text for is_local, text in self._fields if is_local),
                "__attribute__((always_inline)) Status run(const Place at) __restrict__ {",
                *resumes,
                *lines,
                "return kFinished; }};",
                'extern "C" int run(u32 blocks, u32 threads, void** arguments, Span* spans) {',
                "return launch<Thread>({0, 0, threads, blocks, arguments, spans}); }",
            ]
        )


def _identifier(name):
    return "v_" + re.sub(r"\W", "_", name)
