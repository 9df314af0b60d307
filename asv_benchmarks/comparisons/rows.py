"""What all commands share: a row of a Markdown table for each solver that was asked for."""


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def chosen(solvers, options):
    return [(name, solvers[name]) for name in options.solvers if name in solvers]
