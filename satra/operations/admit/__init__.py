"""Answers whether new sites fit a finished plan, and backs the answer with a run.

Present beams keep their centres and satellites. A site gets a beam of its own or joins one that holds it. The
frequency and power stages of each direction then run with what each present beam must keep as its commitment, at
first with every present band held in place and then with more freedom. A plan counts only if its evaluation shows no
one harmed.
"""

from satra.operations.admit.running import admit

__all__ = ["admit"]
