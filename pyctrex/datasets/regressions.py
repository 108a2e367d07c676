"""Measured data for regression: genes, mutations and a power amplifier."""

import json
import re
from typing import Unpack

import numpy as np

from pyctrex.datasets.download import MeasuredData, Where, originals
from pyctrex.io import Table, read_data


def fetch_riboflavin(**where: Unpack[Where]) -> MeasuredData:
    """Fetch the activity of 4,088 genes in 71 cultures of *Bacillus subtilis* (2.2 MB).

    Nobody knows which genes truly matter.

    Returns
    -------
    X : Table of shape (71, 4088)
        The logarithm of each gene's activity, with the genes' names.
    y : ndarray of shape (71,)
        The logarithm of the rate at which riboflavin is made.
    batch : ndarray of shape (71,)
        The fermentation batch, as read from the sample's name.
    """
    found = originals("riboflavin", **where)
    X, y = read_data(found.paths[0]).split("y")
    names = tuple(name.removesuffix("_at") for name in X.columns)
    batch = [int(re.findall(r"Fbat(\d+)", name)[0]) for name in X.row_names or ()]
    return found.record(
        X=Table(X.values, "riboflavin", names, X.row_names),
        y=y,
        batch=np.array(batch),
        units={"X": "log expression", "y": "log production rate"},
        credit="DSM; described by Bühlmann, Kalisch and Meier (2014); from the R package hdi",
    )


def fetch_hiv(**where: Unpack[Where]) -> MeasuredData:
    """Fetch 228 mutations of 1,246 HIV samples, and their resistance to five drugs (0.1 MB).

    Returns
    -------
    X : Table of shape (1246, 228)
        1 where a sample has a mutation of reverse transcriptase. "184V" is the amino acid V at
        position 184.
    Y : Table of shape (1246, 5)
        The resistance to ABC, 3TC, AZT, D4T and DDI. ``Y["3TC"]`` is one column.
    listed : ndarray of bool, of shape (228,)
        An approximate truth: whether Stanford lists the mutation's position among those that
        treatment with this class of drugs selects in patients.
    """
    found = originals("hiv", **where)
    study, selected = found.paths
    X, Y = read_data(f"{study}:XX"), read_data(f"{study}:YY")
    names = tuple(name.removeprefix("X.") for name in X.columns)
    positions = [each["position"] for each in json.loads(selected.read_bytes())["NRTI"]]
    return found.record(
        X=Table(X.values, "HIV mutations", names),
        Y=Table(Y.values, "HIV resistance", Y.header),
        listed=np.isin([int(name[:-1]) for name in names], positions),
        units={"Y": "log fold change of the dose that inhibits the virus"},
        credit="Stanford HIV Drug Resistance Database (Rhee et al., 2006); from the R package MTPS",
    )


def fetch_amplifier(**where: Unpack[Where]) -> MeasuredData:
    """Fetch the complex input and output of a power amplifier, for a 200 MHz signal (5.9 MB).

    No model of it is exactly true. The test samples tell how well one predicts.

    Returns
    -------
    x, y : ndarray of shape (58980,)
        The input and the output, as I + jQ.
    x_test, y_test : ndarray of shape (19662,)
        Another stretch of both.
    rate : float
        Samples a second.
    """
    found = originals("originals/OpenDPD", **where)
    signals = [np.loadtxt(path, delimiter=",", skiprows=1) @ [1, 1j] for path in found.paths]
    return found.record(
        **dict(zip(["x", "y", "x_test", "y_test"], signals, strict=True)),
        rate=983.04e6,
        units={"x": "normalised amplitude", "y": "normalised amplitude", "rate": "Hz"},
        credit="The data set APA_200MHz of OpenDPD, by the lab-emi group",
    )
