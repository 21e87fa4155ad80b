"""Chronos checkpoints of a few thousand random weights, so that tests need no download."""

import atexit
import json
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

WIDTH, HEADS, HEAD, HIDDEN, PATCH, LAYERS = 24, 2, 8, 32, 4, 2
LEVELS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]


@cache
def checkpoint(kind="2"):
    """The folder, as text, of a Chronos-2 ("2") or a Chronos-Bolt ("bolt")."""
    folder = Path(tempfile.mkdtemp(prefix="sitecast-checkpoint-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    rng = np.random.default_rng(0)
    tensors = {
        name: (1 + 0.1 * rng.normal(size=shape))
        if "layer_norm" in name
        else rng.normal(size=shape) / np.sqrt(shape[-1]) / (5 if "output_patch" in name else 1)
        for name, shape in _shapes(kind).items()
    }
    (folder / "config.json").write_text(json.dumps(_config(kind)))
    write_tensors(folder / "model.safetensors", tensors)
    return str(folder)


def write_tensors(path, tensors):
    header, body = {"__metadata__": {"format": "pt"}}, b""
    for name, values in tensors.items():
        content = values.astype("<f4").tobytes()
        offsets = [len(body), len(body) + len(content)]
        header[name] = {"dtype": "F32", "shape": values.shape, "data_offsets": offsets}
        body += content
    text = json.dumps(header).encode()
    path.write_bytes(len(text).to_bytes(8, "little") + text + body)


def _config(kind):
    own = {"context_length": 256, "input_patch_size": PATCH, "input_patch_stride": PATCH}
    own |= {"quantiles": LEVELS, "use_reg_token": True}
    config = {"d_model": WIDTH, "num_heads": HEADS, "d_kv": HEAD, "d_ff": HIDDEN}
    config |= {"num_layers": LAYERS, "model_type": "t5", "vocab_size": 2, "pad_token_id": 0}
    config |= {"feed_forward_proj": "relu", "reg_token_id": 1}
    if kind == "2":
        own |= {"output_patch_size": PATCH, "max_output_patches": 3, "use_arcsinh": True}
        names = "Chronos2Model", "Chronos2Pipeline"
    else:
        own["prediction_length"] = 12
        config |= {"num_decoder_layers": LAYERS, "decoder_start_token_id": 0}
        names = "ChronosBoltModelForForecasting", "ChronosBoltPipeline"
    named = {"architectures": [names[0]], "chronos_pipeline_class": names[1]}
    return config | named | {"chronos_config": own}


def _shapes(kind):
    shapes = {"shared.weight": (2, WIDTH)}
    inputs, outputs = (3 * PATCH, 9 * PATCH) if kind == "2" else (2 * PATCH, 9 * 12)
    for end, (a, b) in {"input": (inputs, WIDTH), "output": (WIDTH, outputs)}.items():
        parts = {"hidden": (HIDDEN, a), "output": (b, HIDDEN), "residual": (b, a)}
        for part, shape in parts.items():
            name = f"{end}_patch_embedding.{part}_layer"
            shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    stacks = {"encoder": ["self_attention", "self_attention", "mlp"]}
    if kind == "bolt":
        stacks = {
            "encoder": ["SelfAttention", "DenseReluDense"],
            "decoder": ["SelfAttention", "EncDecAttention", "DenseReluDense"],
        }
    attention = dict.fromkeys("qkv", (HEADS * HEAD, WIDTH)) | {"o": (WIDTH, HEADS * HEAD)}
    feed = {"wi": (HIDDEN, WIDTH), "wo": (WIDTH, HIDDEN)}
    for stack, parts in stacks.items():
        shapes[f"{stack}.final_layer_norm.weight"] = (WIDTH,)
        if kind == "bolt":
            first = f"{stack}.block.0.layer.0.SelfAttention"
            shapes[f"{first}.relative_attention_bias.weight"] = (32, HEADS)
        for block in range(LAYERS):
            for index, part in enumerate(parts):
                layer = f"{stack}.block.{block}.layer.{index}"
                shapes[f"{layer}.layer_norm.weight"] = (WIDTH,)
                for name, shape in (feed if part == parts[-1] else attention).items():
                    shapes[f"{layer}.{part}.{name}.weight"] = shape
    return shapes
