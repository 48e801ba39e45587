"""The job of `peers` with f = 0.5 tanh(v), in XMDS2, which generates and compiles C++.

XMDS2 has no implicit solve. Its nearest scheme is the midpoint rule with three fixed iterations,
stable here at τ = 1/512. It is charged by the step, so its smaller step does not count against it.
"""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
from peers import AMPLITUDE, ETA

from ergowave.solver import Equation, Noise, simulate

DAMPING, STEPS, END = "0.5*tanh(v)", 2048, 4
SCRIPT = """<?xml version="1.0"?>
<simulation xmds-version="2">
  <name>peer</name>
  <features> <auto_vectorise/> <fftw plan="patient"/> </features>
  <geometry>
    <propagation_dimension>t</propagation_dimension>
    <transverse_dimensions>
      <dimension name="x" transform="dst" lattice="{cells}" domain="(0, 1)"/>
    </transverse_dimensions>
  </geometry>
  <driver name="multi-path" paths="{seeds}"/>

  <vector name="fields" type="real" initial_basis="kx"> <components>u v</components> </vector>
  <vector name="spectrum" type="real" initial_basis="kx">
    <components>resolved root_q</components>
    <initialisation><![CDATA[
      double k = round(kx / M_PI);
      resolved = k <= {modes};
      root_q = {amplitude} / (k * k);
    ]]></initialisation>
  </vector>
  <noise_vector name="wiener" kind="wiener" type="real" initial_basis="kx" method="dsfmt" seed="7">
    <components>beta</components>
  </noise_vector>
  <computed_vector name="pointwise" type="real" dimensions="x">
    <components>damping</components>
    <evaluation>
      <dependencies basis="x">fields</dependencies>
      <![CDATA[ damping = {damping}; ]]>
    </evaluation>
  </computed_vector>

  <sequence>
    <integrate algorithm="SI" iterations="3" interval="{end}" steps="{steps}">
      <samples>1</samples>
      <operators>
        <integration_vectors basis="kx">fields</integration_vectors>
        <dependencies>spectrum wiener pointwise</dependencies>
        <![CDATA[
          du_dt = v;
          dv_dt = resolved * (root_q * beta - kx * kx * u - {eta} * v - damping);
        ]]>
      </operators>
    </integrate>
  </sequence>
  <output format="ascii">
    <sampling_group basis="kx(0)" initial_sample="no">
      <moments>energy</moments>
      <dependencies>fields</dependencies>
      <![CDATA[ energy = v * v + kx * kx * u * u; ]]>
    </sampling_group>
  </output>
</simulation>
"""


def is_installed():
    return bool(shutil.which("xmds2") and shutil.which("g++"))


def peer(job, folder):
    """A run of the compiled program, and its number of steps. Its mean energy is checked first."""

    def execute(*command):
        return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)

    sizes = {"modes": job.modes, "cells": 2 * job.modes, "seeds": job.seeds, "steps": STEPS}
    text = SCRIPT.format(**sizes, end=END, amplitude=AMPLITUDE, eta=ETA, damping=DAMPING)
    Path(folder, "peer.xmds").write_text(text)
    execute("xmds2", "--no-compile", "peer.xmds")
    (includes,) = Path("/usr/lib/python3").glob("*/xpdeint/includes")
    flags = ["-O3", "-march=native", "-ffast-math", "-DHAVE_DEV_URANDOM", f"-I{includes}"]
    execute("g++", *flags, "peer.cc", "-o", "peer", "-lfftw3", "-lmvec")
    execute("./peer")

    output = Path(folder, "peer.xsil").read_text()
    mean, error = map(float, re.findall(r"(\S+)\s+(\S+)\s*</Stream>", output)[-1])
    settings = {"modes": job.modes, "tau": END / STEPS, "end": END, "scheme": "midpoint"}
    paths = simulate(Equation(damping=DAMPING), Noise(AMPLITUDE), seeds=1024, **settings)
    np.testing.assert_allclose(mean, paths.value["energy"][:, -1].mean(), atol=4 * error)
    return lambda: execute("./peer"), STEPS * job.seeds
