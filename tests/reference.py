"""Grossberg & Williamson (2001), eq. 3–40, transcribed literally in float64.

Every connection is a dense matrix from cell (r, p, q) to cell (k, i, j), filled by loops. Nothing
here is shared with the package.
"""

import itertools
import math

import numpy as np


def plus(x):
    return np.maximum(x, 0)


class Reference:
    def __init__(self, params, kernels, height, width, boundary):
        self.p, self.K = params, params.orientations
        self.height, self.width, self.boundary = height, width, boundary
        self.kernels = {name: kernel.double().numpy() for name, kernel in kernels.items()}
        self.cells = list(itertools.product(range(height), range(width)))
        self.G_retina = self.gaussian(0, 0, params.retina.surround_sigma)
        self.G_lgn = self.gaussian(0, 0, params.lgn.surround_sigma)
        sigma, shift = params.simple.sigma, params.simple.shift
        angles = [math.pi * k / self.K for k in range(self.K)]
        self.G_right, self.G_left = (
            np.array([self.gaussian(at * math.sin(a), at * math.cos(a), sigma) for a in angles])
            for at in (shift + sigma, shift - sigma)
        )
        self.H = self.dense(self.kernels["U"] * self.kernels["V"])
        self.W_plus = self.dense(self.kernels["W_plus"])
        self.W_minus = self.dense(self.kernels["W_minus"])

    def inside(self, index, size):
        if self.boundary == "wrap" or size == 1:
            return index % size
        while not 0 <= index < size:
            index = -index if index < 0 else 2 * (size - 1) - index
        return index

    def cell(self, i, j):
        return self.inside(i, self.height) * self.width + self.inside(j, self.width)

    def gaussian(self, centre_y, centre_x, sigma):  # eq. 5
        matrix, cutoff = np.zeros((len(self.cells),) * 2), math.ceil(3 * sigma)
        for dy, dx in itertools.product(range(-cutoff - 3, cutoff + 4), repeat=2):
            if max(abs(dy - centre_y), abs(dx - centre_x)) <= cutoff + 1e-9:
                squared = (dy - centre_y) ** 2 + (dx - centre_x) ** 2
                value = math.exp(-squared / (2 * sigma**2)) / (2 * math.pi * sigma**2)
                for i, j in self.cells:
                    matrix[self.cell(i, j), self.cell(i + dy, j + dx)] += value
        return matrix

    def taps(self, kernel):
        radius = kernel.shape[-1] // 2
        for y, x in itertools.product(range(2 * radius + 1), repeat=2):
            sources = [self.cell(i + y - radius, j + x - radius) for i, j in self.cells]
            yield y, x, math.hypot(y - radius, x - radius), sources

    def dense(self, kernel):
        matrix = np.zeros((self.K, len(self.cells), self.K, len(self.cells)))
        for y, x, _, sources in self.taps(kernel):
            for target, source in enumerate(sources):
                matrix[:, target, :, source] += kernel[:, :, y, x]
        return matrix

    def populations(self, state):
        p, (v, m, z, s) = self.p, state
        R_on, R_off = self.G_right @ plus(v[0]), self.G_right @ plus(v[1])  # eq. 10
        L_on, L_off = self.G_left @ plus(v[0]), self.G_left @ plus(v[1])  # eq. 11
        S_R, S_L, S_on, S_off = R_on + L_off, R_off + L_on, R_on + L_on, R_off + L_off
        gamma, omega = p.simple.odd_gain, p.simple.even_gain
        C = gamma * plus(S_R - S_L) + gamma * plus(S_L - S_R)  # eq. 17
        C = C - omega * plus(S_on - S_off) - omega * plus(S_off - S_on)
        C = plus(C) if p.simple.rectify else C
        F = np.where(z > p.layer23.threshold, z, 0)  # eq. 23
        drive = p.layer6.input_gain * C + p.layer6.feedback_gain * F
        x = drive / (1 + drive)  # eq. 24
        centre, surround = C + p.layer4.layer6_gain * x, np.tensordot(self.W_plus, m)
        y = (centre - surround) / (1 + centre + surround)  # eq. 21
        return {
            "lgn": v,
            "layer4_interneurons": m,
            "layer23": z,
            "layer23_interneurons": s,
            "simple": C,
            "layer6": x,
            "layer4": y,
            "horizontal": np.tensordot(self.H, F),
        }

    def derivatives(self, state, image):
        p, (v, m, z, s), cells = self.p, state, self.populations(state)
        x, y, h = cells["layer6"], cells["layer4"], cells["horizontal"]
        u = np.array([image - self.G_retina @ image, -image + self.G_retina @ image])  # eq. 3–4
        A, B = p.lgn.centre_gain * x.sum(0), p.lgn.surround_gain * self.G_lgn @ x.sum(0)
        dv = -v + (1 - v) * plus(u) * (1 + A) - (v + 1) * B  # eq. 6–7
        eta = p.layer4_interneurons.layer6_gain
        dm = -m + eta**2 * x**2 - m * np.tensordot(self.W_minus, m)  # eq. 25
        grouping = plus(h - self.kernels["T_plus"] @ s)
        dz = -z + (1 - z) * (p.layer23.layer4_gain * plus(y) + grouping)  # eq. 26
        ds = -s + h - s * (self.kernels["T_minus"] @ s)  # eq. 28
        speeds = p.lgn, p.layer4_interneurons, p.layer23, p.layer23_interneurons
        return [layer.speed * d for layer, d in zip(speeds, (dv, dm, dz, ds), strict=True)]

    def settle(self, image, steps):
        """RK4 or Euler from rest. Activities are (channel, cell)."""
        image, dt = image.double().numpy().ravel(), self.p.integration.dt
        state = [np.zeros((n, len(image))) for n in (2, self.K, self.K, self.K)]

        def ahead(slopes, time):
            return [x + time * slope for x, slope in zip(state, slopes, strict=True)]

        for _ in range(steps):
            k1 = self.derivatives(state, image)
            if self.p.integration.method == "rk4":
                k2 = self.derivatives(ahead(k1, dt / 2), image)
                k3 = self.derivatives(ahead(k2, dt / 2), image)
                k4 = self.derivatives(ahead(k3, dt), image)
                k1 = [
                    (a + 2 * b + 2 * c + d) / 6 for a, b, c, d in zip(k1, k2, k3, k4, strict=True)
                ]
            state = ahead(k1, dt)
        return self.populations(state)

    def learn(self, cells):
        """The kernels one Euler step later: each synapse's change, averaged over positions."""
        p, rules, old = self.p, self.p.learning, self.kernels
        new = {name: kernel.copy() for name, kernel in old.items()}
        z, m, s = cells["layer23"], cells["layer4_interneurons"], cells["layer23_interneurons"]
        F = np.where(z > p.layer23.threshold, z, 0)
        U, V, beta = old["U"], old["V"], rules.gradient_width
        pairs = list(itertools.product(range(self.K), repeat=2))

        growth = np.zeros_like(U)
        for y, x, D, sources in self.taps(U):
            for k, r in pairs if p.layer23.diameter / 2 > D else ():  # eq. 32
                A = beta / (beta + max(D - rules.length_gain * U[k, r, y, x], 0))  # eq. 30–31
                growth[k, r, y, x] = np.mean(F[r, sources] * z[k] * A)
                B = abs(1 - A) < rules.contact_margin  # eq. 34
                dV = z[k] * (B * F[r, sources] * U[k, r, y, x] - V[k, r, y, x])  # eq. 33
                new["V"][k, r, y, x] += rules.synapse_rate * dV.mean()
        for k, r, y, x in np.ndindex(U.shape):  # eq. 29
            own, rivals = growth[k, r, y, x], growth[:, r].sum() - growth[k, r, y, x]
            dU = (rules.axon_resources - U[:, r].sum()) * own
            dU -= rules.axon_competition * U[k, r, y, x] * rivals
            new["U"][k, r, y, x] += rules.axon_rate * dU

        tracked = {  # eq. 37–39
            "W_minus": (m, p.layer4_interneurons.diameter),
            "W_plus": (rules.layer4_inhibition_gain * cells["layer4"], p.layer4.diameter),
        }
        for name, (target, diameter) in tracked.items():
            for y, x, D, sources in self.taps(old[name]):
                for k, r in pairs if diameter / 2 > D else ():
                    dW = m[r, sources] * (target[k] - old[name][k, r, y, x])
                    new[name][k, r, y, x] += rules.inhibitory_rate * dW.mean()
        if rules.clip_layer4_inhibition:
            new["W_plus"] = plus(new["W_plus"])

        dendrites = rules.layer23_inhibition_gain * cells["horizontal"]
        for name, target in (("T_plus", dendrites), ("T_minus", s)):  # eq. 35–36
            for k, r in pairs:
                dT = s[r] * (target[k] - old[name][k, r])
                new[name][k, r] += rules.inhibitory_rate * dT.mean()
        new["H"] = new["U"] * new["V"]
        return new
