"""Products in bfloat16, where the processor has it. Emulated, it is far slower than float32."""

import torch

_NATIVE = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
QUICK_TYPE = torch.bfloat16 if _NATIVE else torch.float32  # for inputs that are kept for use under `quick_products`


def quick_products(wanted: bool = True) -> torch.autocast:
    """It affects only tensors on the CPU."""
    return torch.autocast("cpu", torch.bfloat16, enabled=wanted and _NATIVE)
