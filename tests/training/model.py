"""The learned estimator in plain NumPy, on periodic volumes. The kernel is tested against it."""

import numpy as np
from scipy import ndimage

ROWS, COLUMNS = np.array([[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])


def dot(a, b):
    return np.einsum("ni,ni->n", a, b)


def outer(a, b):
    product = a[:, :, None] * b[:, None]
    return (product + product.swapaxes(1, 2)) / 2


def trace(tensors):
    return np.einsum("nii->n", tensors)


def derivatives(image, where):
    """The value, central differences and Hessian at some voxels."""
    padded, steps = np.pad(image, 2, "wrap"), np.eye(3, dtype=int)
    places = np.ravel_multi_index(np.add(where, 2), padded.shape)
    strides = np.array([padded[0].size, padded.shape[2], 1])

    def at(step):
        return padded.take(places + step @ strides)

    value = at(0 * steps[0])
    hessian = (
        np.array([[at(a + b) + at(-a - b) - at(a - b) - at(b - a) for a in steps] for b in steps])
        / 4
    )
    hessian[range(3), range(3)] = [at(a) + at(-a) - 2 * value for a in steps]
    return value, np.transpose([at(a) - at(-a) for a in steps]) / 2, hessian.T


def terms(image, factors=(1, 1, 1)):
    """Return the projection's sum, and for the voxels that are corrected the network's inputs and
    the tensor that each output scales. `factors` turn differences into physical gradients.
    """
    image, factors = image.astype(float), np.array(factors, float)
    sharp = image - 0.15 * ndimage.laplace(image, mode="wrap")
    changes = ndimage.maximum_filter(image, 5, mode="wrap") - ndimage.minimum_filter(
        image, 5, mode="wrap"
    )
    where = np.nonzero(changes > 1e-6)
    raw, c, raw_hessian = derivatives(image, where)
    local, g, local_hessian = derivatives(ndimage.uniform_filter(image, 3, mode="wrap"), where)
    wide, w, wide_hessian = derivatives(ndimage.gaussian_filter(image, 1.5, mode="wrap"), where)
    v = derivatives(sharp, where)[1]
    say = np.minimum(0.51**-2.25 * dot(w, w) / (dot(g, g) + 1e-30), 30**0.25) ** 4
    blend = say[:, None] * w + g
    n = blend / np.sqrt(dot(blend, blend) + 1e-4)[:, None]
    normal = blend * factors / np.sqrt(dot(blend * factors, blend * factors) + 1e-30)[:, None]

    def projected(vectors):
        vectors = vectors * factors
        return 2 * outer(normal, vectors) - dot(normal, vectors)[:, None, None] * outer(
            normal, normal
        )

    def spread(tensors):
        across = np.eye(3) - outer(normal, normal)
        tensors = across @ (tensors * np.outer(factors, factors)) @ across
        shrink = np.sqrt(dot(blend, blend) / (dot(blend * factors, blend * factors) + 1e-30))
        return (tensors - trace(tensors)[:, None, None] / 2 * outer(normal, normal)) * shrink[
            :, None, None
        ]

    bends = np.einsum("nii->ni", raw_hessian)
    ridge = np.maximum(np.abs(bends) / 2 - np.abs(c), 0).sum(axis=1)
    slope, tangent = np.sqrt(dot(c, c)), np.eye(3) - outer(n, n)
    tc, tg, tw = (x - dot(n, x)[:, None] * n for x in (c, g, w))
    even = [dot(n, v), dot(n, c), dot(n, g), dot(n, w), *(np.sqrt(dot(t, t)) for t in (tc, tg, tw))]
    even += [ridge, raw * (1 - raw), np.sum(n**4, axis=1)]
    odd, squares = [raw - 0.5, local - 0.5, wide - 0.5, bends.sum(axis=1)], []
    for hessian in local_hessian, wide_hessian:
        shape, turn = tangent @ hessian @ tangent, np.einsum("nij,nj->ni", hessian, n)
        along = dot(n, turn)
        twist = turn - along[:, None] * n
        size = np.linalg.norm(shape, axis=(1, 2))
        squares.append(shape @ shape * (slope / (size + 0.02))[:, None, None])
        even += [size, np.sqrt(dot(twist, twist))]
        odd += [along, trace(shape)]
    gate = np.clip((dot(tc, tc) + even[10] ** 2 + ridge**2) / 0.07**2 - 1, 0, 1)
    crest = local_hessian @ local_hessian
    scaled = crest * np.outer(factors, factors)
    crest = scaled * (ridge / np.sqrt(trace(crest) * trace(scaled) + 1e-8))[:, None, None]
    bases = [
        projected(x) for x in (n * slope[:, None], tc, tg * slope[:, None], tw * slope[:, None])
    ]
    bases += [*map(spread, [*squares, outer(tc, tc), outer(tc, tg)]), crest]
    used = (gate > 0) & (slope + ridge > 0)
    bases = np.stack([(basis[:, ROWS, COLUMNS] * gate[:, None])[used] for basis in bases], axis=1)
    inputs = np.transpose([np.ones(len(raw)), *even, *odd])[used]
    return projected(v).sum(axis=0)[ROWS, COLUMNS], inputs, bases


EVEN = 15  # The inputs that stay as they are for the complement. The others change sign.


def hidden(inputs, first):
    """Each unit sees the image and its complement."""
    even, odd = inputs[:, :EVEN] @ first[:EVEN], inputs[:, EVEN:] @ first[EVEN:]
    return np.maximum(even + odd, 0), np.maximum(even - odd, 0)


def dyads(image, first, second, factors=(1, 1, 1)):
    """The sum of n ⊗ n over the surface, as zz, yy, xx, zy, zx, yx."""
    base, inputs, bases = terms(image, factors)
    return base + np.einsum("nk,nkc->c", np.add(*hidden(inputs, first)) @ second, bases)
