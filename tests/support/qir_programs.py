"""QIR for tests: a module around a function's body, and random programs with wild jumps."""

import random
import re

_CALL = re.compile(r"call (\w+) (@[\w.]+)\((.*)\)")


def module(body, rest="", qubits=3):
    """
    A module whose entry point has this body, with a declaration for each function that it lacks.

    `$3` is the qubit or result 3, and `@qis.` and `@rt.` stand for the prefixes of QIR's names.
    """
    text = f"define i64 @main() #0 {{\nentry:\n{body}\n  ret i64 0\n}}\n{rest}\n"
    text = re.sub(r"\$([0-9]+)", r"ptr inttoptr (i64 \1 to ptr)", text)
    text = re.sub(r"@(qis|rt)\.", r"@__quantum__\1__", text)
    calls = {name: (result, arguments) for result, name, arguments in _CALL.findall(text)}
    for name, (result, arguments) in calls.items():
        if not re.search(rf"^define .*{name}\(", text, re.MULTILINE):
            types = ", ".join(part.split()[0] for part in arguments.split(", ") if part)
            text += f"declare {result} {name}({types})\n"
    return text + f'attributes #0 = {{ "entry_point" "required_num_qubits"="{qubits}" }}\n'


def coin(name, qubit=0):
    """A fair bit, which leaves its qubit in |0⟩."""
    return f"""
  call void @qis.h__body(${qubit})
  call void @qis.mresetz__body(${qubit}, ${qubit})
  %{name} = call i1 @rt.read_result(${qubit})
"""


class _Function:
    """Keeps its variables in stack slots, as Q# does. A jump may leave any number of constructs."""

    def __init__(self, rng, calls):
        self.rng, self.calls, self.lines, self.count = rng, calls, [], 0
        self.slots = ["%x", "%y"]
        self.exits, self.counters = ["end"], []

    def name(self):
        self.count += 1
        return f"n{self.count}"

    def value(self, text):
        self.lines.append(f"%{(name := self.name())} = {text}")
        return f"%{name}"

    def label(self, name):
        self.lines += [f"br label %{name}", f"{name}:"]

    def integer(self, depth=1):
        rng = self.rng
        if depth and rng.random() < 0.6:
            opcode = rng.choice(["add", "add", "sub", "mul", "and", "or", "xor", "srem", "select"])
            left = self.integer(0)
            if opcode == "select":
                return self.value(f"select i1 {self.bit()}, i8 {left}, i8 {self.integer(0)}")
            right = rng.randint(2, 3) if opcode in ("mul", "srem") else self.integer(0)
            return self.value(f"{opcode} i8 {left}, {right}")
        if rng.random() < 0.3:
            return rng.randint(0, 3)
        if rng.random() < 0.3:
            return self.value(f"zext i1 {self.outcome()} to i8")
        return self.value(f"load i8, ptr {rng.choice(self.slots[:2] + self.counters)}")

    def outcome(self):
        return self.value(f"call i1 @rt.read_result(${self.rng.randrange(3)})")

    def bit(self):
        if self.rng.random() < 0.6:
            return self.outcome()
        predicate = self.rng.choice(["eq", "ne", "slt", "sge", "ugt", "ule"])
        return self.value(f"icmp {predicate} i8 {self.integer(0)}, {self.integer(0)}")

    def qubit(self):
        if self.counters and self.rng.random() < 0.5:
            index = self.value(f"load i8, ptr {self.rng.choice(self.counters)}")
            return "ptr " + self.value(f"inttoptr i8 {index} to ptr")
        return f"${self.rng.randrange(2)}"

    def toss(self):
        self.lines += ["call void @qis.h__body($2)", "call void @qis.mresetz__body($2, $2)"]
        return self.value("call i1 @rt.read_result($2)")

    def block(self, depth, *exits):
        self.exits += exits
        for _ in range(self.rng.randint(1, 3)):
            self.statement(depth)
        del self.exits[len(self.exits) - len(exits) :]

    def statement(self, depth):
        rng, lines = self.rng, self.lines
        kinds = ["gate", "gate", "measure", "store", "store", "jump"] + ["call"] * self.calls
        kind = rng.choice(kinds + ["if", "if", "switch", "for", "while"] * (depth > 0))
        a, b, c, after = (self.name() for _ in range(4))
        if kind == "gate":
            lines.append(f"call void @qis.{rng.choice('hxx')}__body({self.qubit()})")
        elif kind == "measure":
            lines.append(f"call void @qis.mz__body({self.qubit()}, ${rng.randrange(2)})")
        elif kind == "store":
            lines.append(f"store i8 {self.integer()}, ptr {rng.choice(self.slots[:2])}")
        elif kind == "call":
            lines.append(f"store i8 {self.value(f'call i8 @helper(i8 {self.integer(0)})')}, ptr %y")
        elif kind == "jump":
            lines += [f"br i1 {self.bit()}, label %{rng.choice(self.exits)}, label %{a}", f"{a}:"]
        elif kind == "if":
            lines.append(f"br i1 {self.bit()}, label %{a}, label %{rng.choice([b, after])}")
            self.arms(depth, [a, b], after)
        elif kind == "switch":
            cases = f"i8 0, label %{a}\n i8 1, label %{b}\n i8 3, label %{rng.choice([a, after])}"
            lines.append(f"switch i8 {self.integer(0)}, label %{c} [\n{cases}\n]")
            self.arms(depth, [a, b, c], after)
        elif kind == "for":
            self.slots.append(slot := f"%{self.name()}")
            lines.append(f"store i8 0, ptr {slot}")
            self.label(a)
            test = self.value(f"icmp slt i8 {(index := self.value(f'load i8, ptr {slot}'))}, 2")
            lines += [f"br i1 {test}, label %{b}, label %{after}", f"{b}:"]
            self.counters.append(slot)
            self.block(depth - 1, after, c)
            self.counters.pop()
            self.label(c)
            lines.append(f"store i8 {self.value(f'add i8 {index}, 1')}, ptr {slot}")
            lines += [f"br label %{a}", f"{after}:"]
        elif rng.random() < 0.5:
            self.label(a)
            lines += [f"br i1 {self.toss()}, label %{b}, label %{after}", f"{b}:"]
            self.block(depth - 1, after, a)
            lines += [f"br label %{a}", f"{after}:"]
        else:
            self.label(a)
            self.block(depth - 1, after, c)
            self.label(c)
            lines += [f"br i1 {self.toss()}, label %{after}, label %{a}", f"{after}:"]

    def arms(self, depth, labels, after):
        for index, label in enumerate(labels):
            self.lines.append(f"{label}:")
            self.block(depth - 1, after, *labels[index + 1 :])
            self.lines.append(f"br label %{after}")
        self.lines.append(f"{after}:")

    def text(self, first, depth):
        self.block(depth)
        self.block(depth)
        self.label("end")
        slots = [f"{slot} = alloca i8" for slot in self.slots]
        return "\n".join([*slots, f"store i8 {first}, ptr %x", "store i8 1, ptr %y", *self.lines])


def random_program(seed):
    """Branches, switches and loops of both kinds, and a helper. It records four values."""
    rng = random.Random(seed)
    helper = _Function(rng, 0).text("%given", 1)
    helper = f"define i8 @helper(i8 %given) {{\n{helper}\n%r = load i8, ptr %x\nret i8 %r\n}}"
    body = coin("a", 0) + coin("b", 1) + coin("c", 2) + _Function(rng, 1).text(0, 2)
    body += "\ncall void @qis.mz__body($1, $1)"
    for slot in "xy":
        body += f"\n%{slot}1 = load i8, ptr %{slot}\n%{slot}2 = sext i8 %{slot}1 to i64"
        body += f"\ncall void @rt.int_record_output(i64 %{slot}2, ptr null)"
    body += "".join(f"\ncall void @rt.result_record_output(${r}, ptr null)" for r in (0, 1))
    return module(body, helper)
