"""WAV files, with I on the left and Q on the right. Four channels are tx and rx."""

from dataclasses import replace
from pathlib import Path

from fdsic.capture.io.columns import Column, Index, Numbers, Provenance, array_columns, scalar_column
from fdsic.capture.limits import check_loadable


def read_wav(path: Path) -> list[Column]:
    from scipy.io import wavfile

    try:
        rate, samples = wavfile.read(path, mmap=True)
        is_mapped = True
    except ValueError:
        # Samples of three bytes cannot be mapped, and neither can a file whose recorder stopped in mid-write.
        check_loadable(str(path), path.stat().st_size)
        rate, samples = wavfile.read(path)
        is_mapped = False

    def take(index: Index) -> Numbers:
        # Mapped anew for each read, so that pages already read do not stay resident.
        return (wavfile.read(path, mmap=True)[1] if is_mapped else samples)[index].copy()

    provenance = Provenance(full_scale=2.0 ** (8 * samples.dtype.itemsize - 1) if samples.dtype.kind in "iu" else None)
    columns = array_columns("", samples.shape, samples.dtype, take)
    return [*(replace(column, provenance=provenance) for column in columns), scalar_column("sample_rate", rate)]
