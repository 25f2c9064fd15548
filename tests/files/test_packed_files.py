import gzip
import subprocess

import pytest
from helpers import CASES, COMMAND, FIGURE1

from evfw_jax import InputError
from evfw_jax.files.reading import decode_text


def test_a_cut_off_gzip_stream():
    with pytest.raises(InputError, match="cut off"):
        decode_text(gzip.compress(FIGURE1.read_bytes())[:-12], "f")


def test_limits_refuse_under_a_memory_cap(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * 2**24) * 256)
    for path, cause in ((tmp_path / "bomb.gz", b"unpacked bytes"), (CASES / "absurd-size.stp", b"node limit")):
        result = subprocess.run(
            ["sh", "-c", 'ulimit -v 600000; exec "$@"', "sh", *COMMAND, "info", path], capture_output=True
        )
        assert result.returncode == 2 and cause in result.stderr
