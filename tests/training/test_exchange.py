import torch

from laminar_torch.connections import Activities, Coactivity
from laminar_torch.training.exchange import Rank


def test_three_ranks_rebuild_a_batch_that_they_share_unevenly(monkeypatch):
    pre, post = torch.rand(2, 4, 1, 2, 3)
    steps, sums, sheets = torch.tensor([1, 2, 4, 9]), {}, {}

    def exchanged(number):
        def all_reduce(own):
            sums[number] = own.clone()
            own.copy_(sum(sums.values()))

        def all_gather(every, own):
            sheets[number] = own
            for rank, each in sheets.items():
                every[rank].copy_(each)

        monkeypatch.setattr(torch.distributed, "all_reduce", all_reduce)
        monkeypatch.setattr(torch.distributed, "all_gather", all_gather)
        own = slice(number, None, 3)
        seen = {
            "field": Activities(pre[own], post[own]),
            "kernel": Coactivity(*(each[own].mean(0) for each in (pre * post, pre, post))),
        }
        return Rank(number, 3).exchange(seen, steps[own], 4)

    # They speak in turn, so the last has heard all of them.
    *_, (seen, every_steps) = map(exchanged, range(3))
    assert seen["field"].pre.equal(pre) and seen["field"].post.equal(post)
    torch.testing.assert_close(seen["kernel"].product, (pre * post).mean(0))
    assert every_steps.tolist() == [4] * 4
