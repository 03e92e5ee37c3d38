"""
Bone: morphometry, fabric and stiffness
=======================================

From a scan of a whole bone to the table of a bone study, from BV/TV to the degree of anisotropy
(DA), the fabric of the mean intercept length (MIL), and an estimate of Young's moduli.
"""

# %%
# A shaft with a cortex, whose trabeculae run along axis 0. For a folder of your own slices, write
# ``raw = skqnt.io.read("slices").image``.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import ndimage

import skqnt

spacing = 0.02  # mm
field = ndimage.gaussian_filter(
    np.random.default_rng(0).normal(size=(160,) * 3), (13, 8, 7), mode="wrap"
)
radius = np.hypot(*np.indices((160, 160)) - 79.5)
trabeculae = np.abs(field) < 0.3 * field.std()
truth = np.where(radius < 64, trabeculae, radius < 72)
raw = 30 + 150 * skqnt.synthetic.scan(truth, blur=1, noise=0.06, rng=0)

# %%
# The cortex and the trabecular region are measured apart.

cortex = skqnt.analyze(raw, spacing=spacing, mask="cortical", restore=True, morphometry=True)
print(cortex.measured.cortex)
inside = skqnt.sample_mask(raw, outline="trabecular")

# %%
# The moduli follow Zysset and Curnier (1995): Eᵢ = E₀ ρᵏ mᵢ²ˡ, with ρ = BV/TV and the fabric's
# eigenvalues mᵢ. The constants are one set in use; take those fitted for your kind of bone.

bone = skqnt.restore(raw, mask=inside)
found = skqnt.morphometry(bone, spacing=spacing, mask=inside)
fabric = skqnt.fabric_tensor(bone, spacing=spacing, mask=inside)
m = np.linalg.eigvalsh(fabric)[::-1]
moduli = 8632 * found.volume_fraction**1.6 * m ** (2 * 1.0)

table = {
    "BV/TV, true": trabeculae[:, radius < 64].mean(),
    **found.bone_names(),  # Lengths are in mm.
    **{f"E{k} (MPa)": modulus for k, modulus in enumerate(moduli, 1)},
}
print(pd.Series(table).round(3).to_string())

# %%
# The surface follows the trabeculae, and the fabric is longest in the direction in which they run.

fig = plt.figure(figsize=(9, 4.3), layout="constrained")
ax, places = fig.add_subplot(1, 2, 1), np.arange(160) * spacing
ax.pcolormesh(places, places, raw[:, 80], cmap="gray")
ax.contour(places, places, np.ma.masked_where(~inside, bone)[:, 80], [0.5], colors="C1")
ax.contour(places, places, inside[:, 80], [0.5], colors="C0")
ax.set(xlabel="axis 2 (mm)", ylabel="axis 0 (mm)", aspect="equal")
skqnt.plot.tensor_glyph(fabric, ax=fig.add_subplot(1, 2, 2, projection="3d")).set_title(
    "MIL fabric"
)
plt.show()
