"""
Gray depth
==========

A voxel on a surface is partly full, and its gray value says where the surface runs. The
generators imitate this by ``depth``: at depth p, a voxel is the mean of p³ sub-voxels.
Depth 1 is a binary image.
"""

import matplotlib.pyplot as plt

import skqnt

balls = {
    depth: skqnt.synthetic.ball((13, 13, 13), diameter=8, center=(6.1, 6.3, 5.8), depth=depth)
    for depth in (1, 2, 4)
}

fig, axes = plt.subplots(2, 3, figsize=(8, 5), layout="constrained", sharex=True, sharey=True)
for column, (depth, ball) in zip(axes.T, balls.items(), strict=True):
    images = {f"depth {depth}": ball.image, "filtered": skqnt.smooth(ball.image)}
    for ax, (title, image) in zip(column, images.items(), strict=True):
        picture = ax.imshow(image[6], cmap="gray_r", vmin=0, vmax=1)
        ax.add_patch(plt.Circle(ball.center[:0:-1], 4, fill=False, color="#D55E00", linewidth=2))
        ax.set(title=title, xlabel="axis 2 (voxels)", ylabel="axis 1 (voxels)")
        ax.label_outer()
fig.colorbar(picture, ax=axes, label="volume fraction", shrink=0.7)
plt.show()

# %%
# The circle is the true outline. The filter brings the three images closer, but cannot
# restore what the binary one has lost. Gray values matter most for the direction, so keep
# them where you can: pass ``in_range`` instead of a thresholded image.

for depth, ball in balls.items():
    result = skqnt.minkowski_quantities(ball.image)
    volume = result.volume / ball.exact.volume - 1
    print(f"depth {depth}: volume error {volume:+.1%}, beta = {result.beta:.3f} (exact: 1)")
