"""What the ranks of one run tell each other, so that all of them take the same learning step."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, distributed

from laminar_torch.connections import Activities, Coactivity
from laminar_torch.errors import InputError, RankError


class Rank(NamedTuple):
    """Process `number` of `size`. Of each batch, it settles every `size`th image."""

    number: int = 0
    size: int = 1

    def share(self, images: int) -> int:
        """How many of a batch are its own."""
        return len(range(self.number, images, self.size))

    def exchange(
        self, seen: dict[str, Any], steps: Tensor, images: int
    ) -> tuple[dict[str, Any], Tensor]:
        """The coactivities and settling steps of a whole batch, from those of this rank's share.

        Shared kernels all-reduce their small sums. Per-cell weights all-gather the activity.
        """
        means, sheets = {id(steps): steps.float().mean()}, dict[int, Tensor]()
        for name, each in seen.items():
            if isinstance(each, Coactivity):
                means |= {id(part): part for part in each[:3]}
            elif isinstance(each, Activities):
                sheets |= {id(part): part for part in each[:2]}
            else:
                raise InputError(
                    f"ranks cannot exchange the {type(each).__name__} that {name} learns from; "
                    "give a Coactivity or Activities, or use trainer.devices=1"
                )
        whole = self._averaged(means, images) | self._gathered(sheets, images)
        joined = {
            name: type(each)(*(whole.get(id(part), part) for part in each))
            for name, each in seen.items()
        }
        return joined, whole[id(steps)].expand(images)

    def _averaged(self, means: dict[int, Tensor], images: int) -> dict[int, Tensor]:
        flat = torch.cat([each.flatten() for each in means.values()])
        flat *= self.share(images) / images
        _collective(distributed.all_reduce, flat)
        parts = zip(means.items(), flat.split([t.numel() for t in means.values()]), strict=True)
        return {key: part.view(like.shape).to(like.dtype) for (key, like), part in parts}

    def _gathered(self, sheets: dict[int, Tensor], images: int) -> dict[int, Tensor]:
        if not sheets:
            return {}
        own = torch.cat([each.flatten(1) for each in sheets.values()], 1)
        every = own.new_zeros(self.size, -(-images // self.size), own.shape[1])
        every[self.number, : len(own)] = own
        _collective(distributed.all_gather, list(every), every[self.number].clone())
        batch = every.transpose(0, 1).flatten(0, 1)[:images]
        parts = batch.split([each[0].numel() for each in sheets.values()], 1)
        return {
            key: part.reshape(images, *like.shape[1:]).contiguous()
            for (key, like), part in zip(sheets.items(), parts, strict=True)
        }

    def any_wants(self, wish: bool, device: torch.device) -> bool:
        """Whether any rank has that wish."""
        votes = torch.tensor(float(wish), device=device)
        _collective(distributed.all_reduce, votes)
        return bool(votes)


ALONE = Rank()


def _collective(operation: Any, *tensors: Any) -> None:
    try:
        operation(*tensors)
    except RuntimeError as error:
        raise RankError("the ranks lost their connection") from error
