#pragma once

#include <optional>

#include "mcdatad/base/keyed_hash.hpp"
#include "mcdatad/service/content.hpp"
#include "mcdatad/service/plan.hpp"

namespace mcdatad::service {

// Writes the MESSAGE that a dispatch sends, but for what differs between its copies.
class Composer {
public:
    // Two dispatches of one request differ by no more than this: the PSI asserted, twice, and the boundary.
    static constexpr std::size_t variation = 2 * limits::uri_bytes + 16 * (limits::mime_parts + 2);

    explicit Composer(const Node& node) : node_(node) {}

    // `entry` is the function that the request was addressed to. The result lasts until the next call, and is
    // nothing if it would pass sip::Template::max_size.
    std::optional<sip::Template> compose(const Content& content, Role entry, const Dispatch& dispatch);

private:
    void write_identity(const Content& content, Role sender, std::uint64_t tag);
    void write_service(const Content& content, Role entry);

    const Node& node_;
    Scratch info_{sip::Template::max_size};
    Scratch out_{sip::Template::max_size};
    HashKey secret_ = random_key();
    std::uint64_t serial_ = 0;
};

}  // namespace mcdatad::service
