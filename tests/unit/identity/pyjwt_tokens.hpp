#pragma once

// Made with PyJWT 2.6.0 for sip:alice@example.org, to expire at second 2000. The private keys were not kept.
namespace mcdatad::identity::pyjwt {

inline constexpr const char* public_keys = R"(
-----BEGIN PUBLIC KEY-----
MIIBIjANBgkqhkiG9w0BAQEFAAOCAQ8AMIIBCgKCAQEApALhaoE4cqgoScWIVi1H
0Kq/a5jzjPMJ/ZdrjreSfSwd6OR3fm5DoXiBN5bVgUrCZbPDwI3w14nwQLmu/tui
2umMspzYf5Mgu6NQzzKvky78MPXS1i++cn7LtnYzlSoej/r+wHBg4+WFmOyvhBHA
kHc2U/ah8dgb5fMQ7JGbFXy2iCG4y+M/zfI92Src9BL9xJHEujg21MO/KVI/uG6X
nqtP/RBboygQu7DyL0GINDGYZkimy5vgjd0ASK1nAxDhRpA/sEy5qaYaejV/2xfd
KV9zHPA22DmgmYFoq5nlgCgxitTSZBqHxLL21uL29U8iWSUvrcKkeEFdvWIPq+vg
swIDAQAB
-----END PUBLIC KEY-----
-----BEGIN PUBLIC KEY-----
MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAEPp9NXydSxlB8Hl/cU4cNr22wlKIT
K889d6t2Jhu//CA6/V8CQYl0IXV8LlCfapycxQC0RoWzF+A66uL3LuKZrg==
-----END PUBLIC KEY-----
)";

inline constexpr const char* rs256_token =
    "eyJhbGciOiJSUzI1NiIsImtpZCI6IjEiLCJ0eXAiOiJKV1QifQ.eyJpc3MiOiJodHRwczovL2lkbXMuZXhhbXBsZS5vcmciLCJle"
    "HAiOjIwMDAsInNjb3BlIjoib3BlbmlkIDNncHA6bWM6ZGF0YV9zZXJ2aWNlIiwibWNkYXRhX2lkIjoic2lwOmFsaWNlQGV4YW1wb"
    "GUub3JnIn0.jT41W3iZRL4FNRdor8voSY-42tKeh8YA-K2XFdNTaNeCbQdOpesl2w8hYJf_cZsWHV-xh_pc9XvtK_TDO8T6eaVBA"
    "_bF2SgLi6OSprYf5oEcDONyhd71kSwmkrCaQ_2B1VuFR_w9HgpMakT8h65jhj6nDXK8UfzYeB3a00ESg7Bft7yOxKBBEtdkwMsgx"
    "O2H7_r0klcTnvttc2PlBoUb3gh4yO1AnCCtpX4LdHeUP-zGcMTK3RmKV6RlHvjJA0JMAV3XIW_aPFMc_ZBRGjN3rs5tXrMpgMovp"
    "o0m0LjSxZ57qjCpwIaaCgy_BMwNL9tCpWRSfx_GmIGMN9FtmlCsRw";

inline constexpr const char* es256_token =
    "eyJhbGciOiJFUzI1NiIsImtpZCI6IjEiLCJ0eXAiOiJKV1QifQ.eyJpc3MiOiJodHRwczovL2lkbXMuZXhhbXBsZS5vcmciLCJle"
    "HAiOjIwMDAsInNjb3BlIjoib3BlbmlkIDNncHA6bWM6ZGF0YV9zZXJ2aWNlIiwibWNkYXRhX2lkIjoic2lwOmFsaWNlQGV4YW1wb"
    "GUub3JnIn0.iDeb1NAu_AXEDDoBE1Ak9sWHgdBA5dkSyN0c4K8Kb-Jtqpzktj6girLRgfIZuu3coN15w-elzbCOdtregbauOA";

}  // namespace mcdatad::identity::pyjwt
