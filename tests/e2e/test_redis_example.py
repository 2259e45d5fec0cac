"""examples/redis_shards.cpp, on real Redis servers."""

import contextlib
import subprocess
from pathlib import Path

from support import Connection, gyre_binary, require, wait_for
from support.system import accepts, free_address


def test_keys_are_spread_and_a_removal_loses_one_shards_worth(tmp_path):
    addresses = [free_address() for _ in range(3)]
    with contextlib.ExitStack() as started:
        for address in addresses:
            server = started.enter_context(subprocess.Popen(
                [require("redis-server"), "--bind", "127.0.0.1", "--port", address.split(":")[1],
                 "--save", ""], cwd=tmp_path, stdout=subprocess.DEVNULL))
            started.callback(server.kill)
            wait_for(lambda: accepts(address), f"redis on {address}")

        example = Path(gyre_binary()).with_name("redis_shards")
        printed = subprocess.check_output([example, *addresses], text=True, timeout=60)
        sizes = [int(started.enter_context(Connection(address)).ask("DBSIZE")[1:])
                 for address in addresses]

    assert sum(sizes) == 1000 and min(sizes) > 100
    assert printed == ("3 shards: 1000 of 1000 keys found\n"
                       f"2 shards: {1000 - sizes[2]} of 1000 keys found\n")
