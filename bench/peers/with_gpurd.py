import gpurd


class Peer:
    def __init__(self, job, on_gpu, **options):
        options = {"f": job.f[:, None], "k": job.k, "backend": "auto" if on_gpu else "cpu"} | options
        self.sim = gpurd.Simulation(job.u, job.v, du=job.diffusion[0], dv=job.diffusion[1], **options)
        self.sim._stepper.engine.never_skip()
        self.step = self.sim.step

    def v(self):
        return self.sim.v
