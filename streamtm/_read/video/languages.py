"""Relates the several codes that one language may have."""

import re

# ISO 639-1, then 639-2's one or two codes, then any that are withdrawn or are QuickTime's own.
_CODES = """
    aa-aar ab-abk ae-ave af-afr ak-aka am-amh an-arg ar-ara as-asm av-ava ay-aym az-aze ba-bak be-bel bg-bul bh-bih
    bi-bis bm-bam bn-ben bo-bod-tib br-bre bs-bos ca-cat ce-che ch-cha co-cos cr-cre cs-ces-cze cu-chu cv-chv
    cy-cym-wel da-dan de-deu-ger dv-div dz-dzo ee-ewe el-ell-gre en-eng eo-epo es-spa et-est eu-eus-baq fa-fas-per
    ff-ful fi-fin fj-fij fo-fao fr-fra-fre fy-fry ga-gle-iri gd-gla gl-glg gn-grn gu-guj gv-glv ha-hau he-heb-iw hi-hin
    ho-hmo hr-hrv-scr ht-hat hu-hun hy-hye-arm hz-her ia-ina id-ind ie-ile ig-ibo ii-iii ik-ipk io-ido is-isl-ice
    it-ita iu-iku ja-jpn jv-jav ka-kat-geo kg-kon ki-kik kj-kua kk-kaz kl-kal km-khm kn-kan ko-kor kr-kau ks-kas ku-kur
    kv-kom kw-cor ky-kir la-lat lb-ltz lg-lug li-lim ln-lin lo-lao lt-lit lu-lub lv-lav mg-mlg mh-mah mi-mri-mao
    mk-mkd-mac ml-mal mn-mon mr-mar ms-msa-may mt-mlt my-mya-bur na-nau nb-nob nd-nde ne-nep ng-ndo nl-nld-dut nn-nno
    no-nor nr-nbl nv-nav ny-nya oc-oci oj-oji om-orm or-ori os-oss pa-pan pi-pli pl-pol ps-pus pt-por qu-que rm-roh
    rn-run ro-ron-rum-mol ru-rus rw-kin sa-san sc-srd sd-snd se-sme sg-sag si-sin sk-slk-slo sl-slv sm-smo sn-sna
    so-som sq-sqi-alb sr-srp-scc ss-ssw st-sot su-sun sv-swe-sve sw-swa ta-tam te-tel tg-tgk th-tha ti-tir tk-tuk
    tl-tgl tn-tsn to-ton tr-tur ts-tso tt-tat tw-twi ty-tah ug-uig uk-ukr ur-urd uz-uzb ve-ven vi-vie vo-vol wa-wln
    wo-wol xh-xho yi-yid yo-yor za-zha zh-zho-chi zu-zul
"""
_TWO_LETTERS = {code: entry[:2] for entry in _CODES.split() for code in entry.split("-")}
_THREE_LETTERS = {entry[:2]: entry[3:6] for entry in _CODES.split()}
_WITHDRAWN = ("iri", "mol", "scc", "scr", "sve")


def canonical(tag: str) -> str:
    """Spells a language tag in one way, so that tags can be compared: por-BR and pt_BR both become pt-br."""
    language, dash, region = tag.strip().lower().replace("_", "-").partition("-")
    return _TWO_LETTERS.get(language, language) + dash + region


def three_letters(tag: str) -> str:
    """Returns the ISO 639-2 code that containers' older fields take: por for pt-BR, and und if there is none."""
    code = re.split("[-_]", tag.strip().lower())[0]
    if re.fullmatch("[a-z]{3}", code) and code not in _WITHDRAWN:
        return code
    return _THREE_LETTERS.get(canonical(code), "und")


def bcp_47(tag: str) -> str | None:
    """Spells a tag as RFC 5646 does, such as pt-BR or zh-Hant. Returns None if it is no language tag."""
    if not re.fullmatch(r"([a-z]{2,3}|x(?=-))(-[a-z0-9]{1,8}){0,12}", canonical(tag)):
        return None
    language, *subtags = canonical(tag).split("-")
    spelt = [language]
    for subtag in subtags:
        is_extension = any(len(earlier) == 1 for earlier in spelt)
        if len(subtag) == 2 and not is_extension:  # a region
            subtag = subtag.upper()
        elif len(subtag) == 4 and subtag.isalpha() and not is_extension:  # a script
            subtag = subtag.title()
        spelt.append(subtag)
    return "-".join(spelt)
