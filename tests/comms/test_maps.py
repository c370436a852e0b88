"""URLs, map files, and how a number is stored."""

import pytest

from loopwright.comms.addresses import parse_url
from loopwright.comms.maps import read_node_map, read_register_map
from loopwright.comms.options import LinkOptions
from loopwright.comms.values import LinearScale, Location
from loopwright.errors import InputError

HEADER = "name,table,address,type"


@pytest.mark.parametrize(
    ("url", "meant"),
    [
        ("modbus://plc", "modbus://plc:502"),
        ("MODBUS-TCP://plc:5020/", "modbus://plc:5020"),
        ("modbus+tcp://[::1]:1", "modbus://[::1]:1"),
        ("tcp://plc:503", "modbus://plc:503"),
        ("opc.tcp://plc/UA/Server", "opc.tcp://plc:4840/UA/Server"),
        ("COM3", "modbus-rtu:COM3:19200:8N1"),
        ("com12:9600:8e1", "modbus-rtu:com12:9600:8E1"),
        ("modbus-rtu://COM3?baud=9600&parity=odd&stopbits=2", "modbus-rtu:COM3:9600:8O2"),
        ("modbus-rtu:///dev/ttyUSB0:115200", "modbus-rtu:/dev/ttyUSB0:115200:8N1"),
        ("/dev/serial/by-path/usb-0:2:1.0-port0", "modbus-rtu:/dev/serial/by-path/usb-0:2:1.0-port0:19200:8N1"),
    ],
)
def test_a_url_is_read_and_written_back_in_full(url, meant):
    assert str(parse_url(url)) == meant
    assert parse_url(meant) == parse_url(url)


@pytest.mark.parametrize(
    "url",
    [
        *("", "plc", "http://plc", "modbus://", "modbus://plc:70000", "modbus://plc/3", "modbus://plc?unit=3"),
        *("tcp://a..b", "COM3:fast", "COM3:9600:7E1", "/dev/ttyS0:9600:8X1", "COM3?speed=9600", "modbus-rtu:"),
    ],
)
def test_a_url_that_is_not_wholly_understood_is_refused(url):
    with pytest.raises(InputError, match="Write "):
        parse_url(url)


@pytest.mark.parametrize("url", ["opc.tcp://ann:sesame@plc", "ann:sesame@plc", "opc.tcp://plc?password=sesame"])
def test_a_password_in_a_url_is_refused_and_not_repeated(url):
    with pytest.raises(InputError, match="LOOPWRIGHT_PASSWORD") as refusal:
        parse_url(url)
    assert "sesame" not in str(refusal.value)


def test_a_map_may_be_as_a_german_excel_saves_it(tmp_path):
    rows = ["sep=;", "Name;Table;Reference;Type;Scale;Offset;Note", "level;;30003;INT;0,01;-5;a, b", ";;;;;;"]
    rows += ["valve;Holding registers;400101;REAL", "pump;coil;7;", "alarm;;10001;bool"]
    (tmp_path / "map.csv").write_bytes("\r\n".join(rows).encode("utf-8-sig"))
    assert read_register_map(tmp_path / "map.csv") == {
        "level": Location("input", 2, "int16", False, LinearScale(0.01, -5)),
        "valve": Location("holding", 100, "float32", True),
        "pump": Location("coil", 6, "bool", True),
        "alarm": Location("discrete", 0, "bool", False),
    }


def test_addresses_that_were_all_moved_need_no_new_references(tmp_path):
    (tmp_path / "map.csv").write_text(f"{HEADER},reference\ncheck_value,input,100,real,30001\na,holding,101,int,40002")
    assert [each.address for each in read_register_map(tmp_path / "map.csv").values()] == [100, 101]


def test_a_node_id_keeps_its_semicolon_and_quotes(tmp_path):
    (tmp_path / "map.csv").write_text('name,node\nlevel,ns=3;s="DB"."level"\n')
    assert read_node_map(tmp_path / "map.csv")["level"].node == 'ns=3;s="DB"."level"'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "lists no values"),
        ("name,node\na,i=1", "line 2: the map has no column `address`"),
        (f"{HEADER}\n\na,holding,1.5,real", "line 3: `address` is '1.5'"),
        (f"{HEADER}\na,memory,1,real", "`table` is 'memory'"),
        (f"{HEADER}\na,holding,1,text", "`type` is 'text'"),
        (f"{HEADER}\na,coil,1,real", "Choose bool"),
        (f"{HEADER}\na,holding,65535,real", "beyond address 65535"),
        (f"{HEADER}\na,holding,1,real\na,holding,3,real", "line 3: a is there twice"),
        (f"{HEADER}\na,holding,1,real\nb,holding,2,real", "a and b share holding address 2"),
        (f"{HEADER},scale\na,holding,1,int,0", "`scale` is '0'"),
        (f"{HEADER},scale\na,holding,1,int,0,1", "more cells than columns"),
        (f"{HEADER},scaling\na,holding,1,int,0.1", "Did you mean `scale`"),
        (f"{HEADER},access\na,holding,1,int,never", "`access` is 'never'"),
        (f"{HEADER},reference\na,holding,1,int,40001", "`address` 1 is not `reference` 40001"),
        (f"{HEADER},reference\ncheck_value,input,0,real,30001\na,holding,1,int,40007", "line 3: `address` 1 is not"),
        (f'{HEADER},scale\na,holding,1,int,"1,000"', "read in two ways"),
        ("name,table,reference,type\na,input,40001,int", "let `table` agree"),
        ("name,reference,type\na,40000,int", "from 40001"),
    ],
)
def test_a_slip_in_a_map_is_named_with_its_place(text, message, tmp_path):
    (tmp_path / "map.csv").write_text(text)
    with pytest.raises(InputError, match=f"map.csv.*{message}"):
        read_register_map(tmp_path / "map.csv")


@pytest.mark.parametrize(
    ("order", "words"),
    [("ABCD", [0x47F1, 0x2000]), ("CDAB", [0x2000, 0x47F1]), ("BADC", [0xF147, 0x0020]), ("DCBA", [0x0020, 0xF147])],
)
def test_each_word_order_has_its_usual_letters(order, words):
    """123456 is 47 F1 20 00 in IEEE 754."""
    real, order = Location("holding", 0, "float32"), LinkOptions(word_order=order).word_order
    assert real.encode(123456.0, order) == words
    assert real.decode(words, order) == 123456.0
    assert Location("holding", 0, "int16").encode(-2, order) == [0xFFFE]
