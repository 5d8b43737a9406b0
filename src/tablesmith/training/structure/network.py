"""The structure network: a transformer over a table's tokens, which judges every pair of them."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from tablesmith.cells.arrays import Array
from tablesmith.cells.structure.network.odds import PAIR_OUTPUTS, TOKEN_OUTPUTS
from tablesmith.cells.structure.network.tokens import BUCKETS, FAR, FEATURES, IDS, PLACES

PAIR_FEATURES = 25
EMBEDDING = 24
MATCHING = 16  # values for each pair output, whose product says that two tokens are alike


@dataclass(frozen=True)
class Shape:
    """The network's size."""

    width: int = 128
    layers: int = 5
    heads: int = 4
    pair_width: int = 32


def _log(lengths: Tensor) -> Tensor:
    return lengths.sign() * (1 + 4 * lengths.abs().clamp(max=FAR)).log() / 3


def pair_features(places: Tensor, ids: Tensor, dtype: torch.dtype) -> Tensor:
    """Describe how the second token of each pair lies and looks, as seen from the first.

    The result is shaped (batch, features, tokens, tokens), which is much the fastest on a CPU.
    """
    own = dict(zip(PLACES, places.permute(2, 0, 1).contiguous().unbind(0), strict=True))
    own["x"], own["y"] = (own["left"] + own["right"]) / 2, (own["top"] + own["bottom"]) / 2
    a = {name: values[:, :, None] for name, values in own.items()}
    b = {name: values[:, None] for name, values in own.items()}
    offsets = [b[name] - a[name] for name in ("left", "right", "x", "y")]
    gap_after, gap_before = b["left"] - a["right"], a["left"] - b["right"]
    overlaps = (gap_after < 0) & (gap_before < 0)
    lines = b["line"] - a["line"]
    flags = [
        overlaps,
        lines == 0,
        (b["y"] < a["rule_above"]) | (b["y"] > a["rule_below"]),
        (a["y"] < b["rule_above"]) | (a["y"] > b["rule_below"]),
        (b["x"] < a["rule_left"]) | (b["x"] > a["rule_right"]),
        (a["x"] < b["rule_left"]) | (a["x"] > b["rule_right"]),
        overlaps & ((b["line"] == a["line_above"]) | (b["line"] == a["line_below"])),
        overlaps & ((a["line"] == b["line_above"]) | (a["line"] == b["line_below"])),
        (ids[:, :, None, 0] == ids[:, None, :, 0]) & (ids[:, :, None, 0] > 0),
        ids[:, :, None, 2] == ids[:, None, :, 2],
    ]
    lengths = [
        *map(_log, offsets),
        *(1 / (1 + 6 * offset.abs()) for offset in offsets[:3]),
        (offsets[3].abs() - 1).clamp(-1, 1.5),
        _log(gap_after),
        _log(gap_before),
        lines.clamp(-3, 3) / 2,
        1 / (1 + lines.abs()),
        (b["row_band"] - a["row_band"]).abs().clamp(max=2) / 2,
        (b["column_band"] - a["column_band"]).abs().clamp(max=2) / 2,
        torch.ones_like(lines),  # it stands in for the layers' biases
    ]
    return torch.stack([values.to(dtype) for values in (*lengths, *flags)], 1)


class _PairLinear(nn.Linear):
    """A linear layer without a bias, on the features of every pair."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, bias=False)

    def forward(self, input: Tensor) -> Tensor:
        batch, _, count, _ = input.shape
        product = torch.bmm(self.weight.expand(batch, -1, -1), input.flatten(2))
        return product.reshape(batch, -1, count, count)


class _Layer(nn.Module):
    """Attention whose weights and values both see how the two tokens lie to each other."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        width, self.heads = shape.width, shape.heads
        self.attention_norm = nn.LayerNorm(width)
        self.project = nn.Linear(width, 3 * width)
        self.gather = nn.Linear(width + shape.heads * PAIR_FEATURES, width)
        self.feed_norm = nn.LayerNorm(width)
        self.expand = nn.Linear(width, 2 * width)
        self.contract = nn.Linear(2 * width, width)

    def forward(self, tokens: Tensor, pairs: Tensor, bias: Tensor) -> Tensor:
        batch, count, width = tokens.shape
        projected = self.project(self.attention_norm(tokens))
        projected = projected.reshape(batch, count, 3, self.heads, -1).permute(2, 0, 3, 1, 4)
        query, key, value = projected.unbind(0)
        weights = ((query * (width // self.heads) ** -0.5) @ key.transpose(2, 3) + bias).softmax(-1)
        seen = (weights @ value).transpose(1, 2).flatten(2)
        where = (weights.transpose(1, 2) @ pairs).flatten(2)
        tokens = tokens + self.gather(torch.cat([seen, where], -1))
        change: Tensor = self.contract(self.expand(self.feed_norm(tokens)).relu())
        return tokens + change


class StructureNetwork(nn.Module):
    """Gives the log odds of `TOKEN_OUTPUTS` for each token, and of `PAIR_OUTPUTS` for each pair."""

    def __init__(self, shape: Shape | None = None) -> None:
        """Build the network with random weights."""
        super().__init__()
        self.shape = shape = shape or Shape()
        width, pair_width = shape.width, shape.pair_width
        self.embed = nn.Embedding(BUCKETS, EMBEDDING)
        nn.init.normal_(self.embed.weight, std=0.05)
        self.read = nn.Sequential(
            nn.Linear(FEATURES + IDS * EMBEDDING, 2 * width), nn.ReLU(), nn.Linear(2 * width, width)
        )
        self.read_pairs = _PairLinear(PAIR_FEATURES, pair_width)
        self.biases = _PairLinear(pair_width, shape.layers * shape.heads)
        self.layers = nn.ModuleList(_Layer(shape) for _ in range(shape.layers))
        self.norm = nn.LayerNorm(width)
        self.judge_tokens = nn.Linear(width, len(TOKEN_OUTPUTS))
        self.ends = nn.Linear(width, 2 * pair_width)
        self.between = _PairLinear(PAIR_FEATURES, pair_width)
        self.judge_pairs = _PairLinear(pair_width, len(PAIR_OUTPUTS))
        self.match = nn.Linear(width, 2 * len(PAIR_OUTPUTS) * MATCHING)

    def forward(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """Judge a batch of windows of packed tokens. A token whose line is negative is padding.

        Returns:
            Log odds, shaped (batch, tokens, outputs) and (batch, outputs, tokens, tokens).
        """
        batch, count, _ = windows.shape
        features, ids, places = windows.split([FEATURES, IDS, len(PLACES)], -1)
        tokens = self.read(torch.cat([features, self.embed(ids.long()).flatten(2)], -1))
        pairs = pair_features(places, ids, tokens.dtype)
        padding = ((places[:, None, None, :, PLACES.index("line")] < 0) * -1e4).to(tokens.dtype)
        biases = self.biases(self.read_pairs(pairs).relu()).split(self.shape.heads, 1)
        by_token, tokens = pairs.transpose(1, 2).contiguous().transpose(2, 3), tokens.float()
        for layer, bias in zip(self.layers, biases, strict=True):
            # The factor lets a head narrow its view to one neighbour early in training.
            tokens = layer(tokens, by_token, padding.add(bias, alpha=4))
        tokens = self.norm(tokens)
        first, second = self.ends(tokens).transpose(1, 2).contiguous().chunk(2, 1)
        hidden = (first[..., None] + second[:, :, None]).add_(self.between(pairs)).relu_()
        keys = self.match(tokens).reshape(batch, count, 2, -1, MATCHING).permute(2, 0, 3, 1, 4)
        odds = self.judge_pairs(hidden).float()
        odds = odds + (keys[0] @ keys[1].transpose(2, 3)).float() / MATCHING**0.5
        return self.judge_tokens(tokens).float(), odds + odds.transpose(2, 3)

    @torch.no_grad()
    def judge(self, windows: Array) -> tuple[Array, Array]:
        """Do what `forward` does with NumPy's arrays, so that a cell reader can use it."""
        of_tokens, of_pairs = self(torch.from_numpy(windows).to(self.embed.weight.device))
        return of_tokens.cpu().numpy(), of_pairs.cpu().numpy()
