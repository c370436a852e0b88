"""Projects that are past a limit. Each case writes its files, and comes with words that its refusal must hold."""

import struct
import zlib

import openpyxl

from tests.rigs.builders import TANK, write_project

PLANT = 'transfer = [["2*exp(-1.5*s)/(10*s+1)"]]'
PI = TANK[TANK.index('method = "pid"') :]


def changed(old, new):
    return lambda folder: write_project(folder, TANK.replace(old, new() if callable(new) else new))


def transfer(text):
    return changed(PLANT, f'transfer = [["{text}"]]')


def logged(write):
    def case(folder):
        write(folder / "log")
        return write_project(folder, TANK + '[data]\nfile = "log"\ntime = "time"\ntime_unit = "s"\n')

    return case


def lines(make):
    return logged(lambda path: path.write_text("".join(make())))


def huge_file(path):
    with path.open("wb") as stream:
        stream.write(b"time,valve,level\n")
        stream.truncate(3 * 10**9)


def far_cell(path):
    book = openpyxl.Workbook()
    book.active.append(["time", "valve", "level"])
    book.active["XFD1048576"] = 1
    book.save(path)


def packed_zeros(path):
    packer = zlib.compressobj(1)
    packed = b"".join(packer.compress(bytes(10**7)) for _ in range(60)) + packer.flush()
    path.write_bytes(b"MATLAB 5.0".ljust(124) + b"\x00\x01IM" + struct.pack("<II", 15, len(packed)) + packed)


def columns(count, rows):
    return lambda: ["time,valve,level", *(f",c{k}" for k in range(count - 3)), ("\n1" + ",1" * (count - 1)) * rows]


def state_space(size):
    return f"a = {[[0] * size] * size}\nb = {[[1]] * size}\nc = {[[1] * size]}"


def predictive(keys, plant=PLANT):
    return lambda folder: write_project(folder, TANK.replace(PI, f'method = "mpc"\n{keys}\n').replace(PLANT, plant))


CASES = {
    "rows": (lines(lambda: ["time,valve,level\n", "1,2,3\n" * 6_000_000]), "lines, which is the limit"),
    "columns": (lines(columns(50_000, 20)), "2,000 columns"),
    "cells": (lines(columns(1500, 70_000)), "100,000,000 cells"),
    "line": (lines(lambda: ["time,valve,level\n", "1" * 50_000_000]), "1,000,000 characters in a line"),
    "file size": (logged(huge_file), "500 MB"),
    "a stray cell in a sheet": (logged(far_cell), "12,000,000 cells"),
    "a packed MAT-file": (logged(packed_zeros), "500 MB"),
    "samples": (lines(lambda: ["time,valve,level\n", *(f"{k * 15},{k % 7},1\n" for k in range(400_000))]), "5,000,000"),
    "segments": (
        lines(lambda: ["time,valve,level\n", *(f"{k + k // 20 * 50},{k % 7},1\n" for k in range(30_000))]),
        "1,000",
    ),
    "project size": (changed(PI, lambda: PI + "# remark\n" * 10**6), "4 MB"),
    "key": (changed(PI, lambda: PI + "a." * 500_000 + "a = 1"), "50 parts"),
    "brackets": (changed("[1.5]", "[" * 10_000 + "]" * 10_000), "nested too deeply"),
    "signals": (changed("[plant]", '[[outputs]]\nname = "y"\n' * 5000 + "[plant]"), "the limit is 100"),
    "expression length": (transfer("1+" * 500_000 + "1"), "10000"),
    "expression depth": (transfer("(" * 4000 + "1" + ")" * 4000), "deeper than 50"),
    "order": (transfer("1/(s+1)^1000000000"), "above 500"),
    "states": (changed(PLANT, lambda: state_space(1000)), "500 states"),
    "delay": (transfer("exp(-1e12*s)/(s+1)"), "above 100000"),
    "delay in z": (transfer("z^-1000000000"), "above 100000"),
    "delay under MPC": (predictive("", 'transfer = [["exp(-90000*s)/(s+1)"]]'), "3000 is the most"),
    "prediction horizon": (predictive("prediction_horizon = 1000000000"), "5000"),
    "control horizon": (predictive("prediction_horizon = 5000\ncontrol_horizon = 5000"), "300"),
    "scenario": (changed(PI, PI + "[scenarios.long]\nduration = 1e15\n"), "1,000,000"),
}
