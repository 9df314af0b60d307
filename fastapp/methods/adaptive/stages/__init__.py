"""The stages. Each sees its own state and a `Task`, and nothing of the search around it.

A stage is a module with four functions:

    new(shape)                           its state
    begin(state, task)                   start at task.x, and ask for rows
    write(state, task, first, last, out) those rows' points; it changes nothing else
    tell(state, task, rows)              read task.values[:rows], and ask for more

`begin` and `tell` return GOING, or why the stage has ended. It then leaves its result in task.x,
task.run.value and task.run.accuracy. A stage that is GOING and asks for no rows is pausing a long
computation. If it sets task.run.waiting, Python first calls its `serve(state, task)`, until that
returns True.
"""
