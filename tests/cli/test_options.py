"""No command lets a second value replace the first."""

import pytest
from typer.main import get_command

from ttopt.errors import InputError
from ttopt_cli.main import app


def single_options(command, path=()):
    for name, below in getattr(command, "commands", {}).items():
        yield from single_options(below, (*path, name))
    for option in command.params:
        if option.param_type_name == "option" and not (option.multiple or option.is_flag):
            yield path, option.opts[0]


def test_every_option_of_every_command_is_refused_with_two_values():
    root = get_command(app)
    found = list(single_options(root))
    assert (("import", "counts"), "--entries") in found
    for path, flag in found:
        with pytest.raises(InputError, match=f'{flag} is given twice, as "1" and "2"'):
            root.main([*path, flag, "1", f"{flag}=2"])


@pytest.mark.parametrize(
    "arguments",
    [
        ["import", "demand", "x", "--day-first", "--month-first"],
        ["evaluate", "--set", "demand.scale=2", "--set", "demand.scale=3"],
    ],
)
def test_flags_and_keys_may_not_contradict_themselves(cli, arguments):
    result = cli(*arguments)
    assert result.status == 2 and "twice" in result.err


def test_one_value_may_be_given_twice(cli, tmp_path):
    (tmp_path / "in.csv").write_text("station,7,8\nA,1,2\nB,3,4\n")
    flags = "--entries in.csv --entries ./in.csv --interval 60 --interval 060 --json --json"
    result = cli("import", "counts", *flags.split(), "--stations=in.csv", "--out=out.csv")
    assert result.json()["passengers"] == 10
