"""What people read of a finished run: the page, the explanations and the exports."""

from satra.public import make_callable

make_callable(__name__)
