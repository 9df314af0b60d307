"""`python -m fastapp paper`: the experiments of Luo, Xu and Rabitz, done again."""
