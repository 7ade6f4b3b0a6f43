"""From rules to a chain. The level, and where it repeats, are checked if given and found if not."""

from dataclasses import replace
from functools import cached_property

from numeric.chains.chain import Chain, explore
from numeric.chains.repetition import fit_rewards, guess_repeats_from, repeating_chain
from numeric.chains.rules import Rules
from numeric.chains.states import Levels, levels_of, widest
from numeric.errors import BatchError, EndlessError, ModelError, shown
from numeric.memory import within_memory


class Discovery:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules

    @cached_property
    def _guessed(self) -> Levels | None:
        return self.rules.levels or levels_of(self.rules.start, widest(list(self.rules.scouted)), None)

    @property
    def _claimed(self) -> bool:
        return self.rules.levels is not None and self.rules.levels.repeats_from is not None

    def _looked(self) -> Chain:
        rules, start = self.rules, self.rules.start
        if rules.levels and self._claimed:
            return repeating_chain(rules, rules.levels, claimed=True)
        scouted = rules.scouted
        if all(target in scouted for row in scouted.values() for target in row):
            return Chain(scouted)
        if not (guessed := self._guessed):
            last = shown(next(reversed(scouted)))
            raise ModelError(
                f"no coordinate can be the level: none is a plain int in all states up to {last}"
            )
        top = guess_repeats_from(scouted, guessed, rules)
        if (height := top - guessed.of(start)) > rules.max_states:
            raise ModelError(
                f"a rule changes as high as state {guessed.shifted(start, height)}; lower that "
                "threshold, or raise max_states"
            )
        return repeating_chain(rules, replace(guessed, repeats_from=top), claimed=False)

    @cached_property
    def _first_look(self) -> Chain | ModelError:
        if not self._claimed:
            self.rules.scouted  # noqa: B018  A fault so near the start is no matter of structure.
        try:
            with within_memory():
                return self._looked()
        except EndlessError, BatchError:
            raise
        except ModelError as fault:  # It is no fault if the chain has another structure, or is finite.
            return fault

    def is_plain(self) -> bool:
        """Whether the chain is known to be finite or a QBD, short of following the rules to their limit."""
        return isinstance(self._first_look, Chain)

    def _found(self) -> Chain:
        if isinstance(look := self._first_look, Chain):
            return look
        if self._claimed:
            raise look
        try:
            return explore(self.rules)
        except EndlessError as error:
            if not self._guessed:
                raise EndlessError(f"{error}. Here {look}") from None
            preamble = f"the state space does not end within {self.rules.max_states} states, and "
            raise EndlessError(f"{preamble * (not self.rules.levels)}{look}") from None

    @within_memory()
    def chain(self) -> Chain:
        if not (tail := (chain := self._found()).tail):
            return chain

        def up_to(top: int) -> Chain:
            higher = replace(tail.levels, repeats_from=top)
            return chain if top == tail.top else repeating_chain(self.rules, higher, claimed=True, lower=tail)

        return fit_rewards(up_to, tail.top, self.rules)


def build_chain(rules: Rules) -> Chain:
    return Discovery(rules).chain()
