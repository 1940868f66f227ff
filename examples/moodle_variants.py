"""Write 120 variants of Exercise 1.4 into variants.xml, as questions for Moodle."""

import itertools
import random
from xml.etree import ElementTree as xml

from fjlib import maximum


def add_text(parent, tag, text, **attributes):
    element = xml.SubElement(parent, tag, attributes)
    xml.SubElement(element, "text").text = text
    return element


quiz = xml.Element("quiz")
add_text(xml.SubElement(quiz, "question", type="category"), "category", "$course$/Exercise 1.4")
means = {branches: maximum.mean([1] * branches) for branches in range(2, 7)}  # of tasks of 1 ms
scvs = {branches: maximum.scv([1] * branches) for branches in means}
settings = list(itertools.product(means, range(2, 7), range(20, 61, 5)))
for number, (branches, mean_ms, per_second) in enumerate(random.Random(0).sample(settings, 120), 1):
    mean, scv = mean_ms * means[branches], scvs[branches]
    load = per_second / 1000 * mean  # at most 0.88
    response_ms = mean + (1 + scv) / 2 * load / (1 - load) * mean
    words = (
        f"A node takes one job at a time. It has {branches} branches, each with an exponential "
        f"mean of {mean_ms} ms. Poisson jobs arrive at {per_second} a second. What is their mean "
        "response time, in milliseconds?"
    )
    question = xml.SubElement(quiz, "question", type="numerical")
    add_text(question, "name", f"Exercise 1.4, variant {number}")
    add_text(question, "questiontext", words, format="plain_text")
    answer = add_text(question, "answer", f"{response_ms:.4g}", fraction="100")
    xml.SubElement(answer, "tolerance").text = f"{0.02 * response_ms:.3g}"
xml.ElementTree(quiz).write("variants.xml", encoding="utf-8", xml_declaration=True)
