"""Judge `enclose` on a range of seeds, and print each problem that is not enclosed narrowly."""

import argparse

from threadpoolctl import threadpool_limits

from tests.solvers.differential.judging import FAILURES, judge, table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000, help="the number of problems")
    options, findings = parser.parse_args(), []
    threadpool_limits(1)
    for seed in range(options.first, options.first + options.count):
        findings.append(judge(seed))
        if findings[-1].outcome != "narrow":
            print(findings[-1], flush=True)
    print(table(findings))
    return int(any(each.outcome in FAILURES for each in findings))


if __name__ == "__main__":
    raise SystemExit(main())
