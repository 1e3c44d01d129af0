"""Tables of what the accuracy tests recorded: a row a reading, and a row a stage."""

from statistics import median

READING = ("case", "probes", "stage", "reference", "its ms", "our ms", "largest other stage",
           "attributed")
STAGE = ("stage or part", "readings", "references", "their ms", "median error, ms",
         "largest error, ms")


def table(heads, rows):
    return "\n".join([f"| {' | '.join(heads)} |", "|---" * len(heads) + "|",
                      *(f"| {' | '.join(row)} |" for row in rows)])


def of_stage(stage, readings):
    sources, theirs, ours = zip(*((source, float(its_ms), float(our_ms))
                                  for _, _, name, source, its_ms, our_ms, *_ in readings
                                  if name == stage))
    errors = [our_ms - its_ms for our_ms, its_ms in zip(ours, theirs)]
    worst, of_ms = max(zip(errors, theirs), key=lambda pair: abs(pair[0]))
    return (stage, str(len(errors)), ", ".join(dict.fromkeys(sources)),
            f"{min(theirs):.0f} to {max(theirs):.0f}", f"{median(errors):+.1f}",
            f"{worst:+.1f} of {of_ms:.0f}")


def tables(readings):
    stages = dict.fromkeys(reading[2] for reading in readings)
    return table(READING, readings) + "\n\n" + table(
        STAGE, [of_stage(stage, readings) for stage in stages])
