#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "mcdatad/base/fault.hpp"

// The bodies of PUBLISH, SUBSCRIBE and NOTIFY. These allocate, so they are not for the workers.
namespace mcdatad::codec {

// A PIDF document with the extension of 8.4.1. Per user, the entity is an MCData ID, a tuple is a client and
// each affiliation names a group. Per group, the entity is the group, a tuple is a user and each names a
// client.
struct Presence {
    enum class Form : std::uint8_t { per_user, per_group };

    struct Affiliation {
        std::string name;
        std::string status = {};                    // may be empty
        std::optional<std::uint64_t> expires = {};  // seconds since 1970
    };
    struct Tuple {
        std::string id;
        std::vector<Affiliation> affiliations = {};
    };

    std::string entity;
    std::vector<Tuple> tuples = {};
    std::string p_id = {};  // may be empty
};

Fault read_presence(std::string_view document, Presence::Form form, Presence& presence);
std::string write_presence(const Presence& presence, Presence::Form form);

// What MCData needs of an application/poc-settings+xml body (7.4.1).
struct PocSettings {
    std::string client_id;
    std::optional<std::uint8_t> profile_index = {};
};

Fault read_poc_settings(std::string_view document, PocSettings& settings);
std::string write_poc_settings(const PocSettings& settings);

// A filter (RFC 4661) that selects one tuple by its id, as in 8.4.2. Any other gives an empty `tuple_id`.
Fault read_tuple_filter(std::string_view document, std::string& tuple_id);
std::string write_tuple_filter(std::string_view tuple_id);

}  // namespace mcdatad::codec
