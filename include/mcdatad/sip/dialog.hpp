#pragma once

#include <string>
#include <vector>

#include "mcdatad/sip/client_transactions.hpp"
#include "mcdatad/sip/request.hpp"

namespace mcdatad::sip {

// Our end of a dialog (RFC 3261 12).
struct Dialog {
    static constexpr std::size_t max_size = 4096;  // of all its texts together

    std::string call_id;
    std::string local;   // a From value, with its tag
    std::string remote;  // a To value, with its tag once there is one
    std::string target;
    std::vector<std::string> routes = {};
    std::uint32_t local_sequence = 0;
    std::uint32_t remote_sequence = 0;

    // The dialog that a 2xx with this To tag makes. Its target is empty if the request has no usable Contact.
    static Dialog accepting(const Message& message, const Request& request, std::string_view tag);
    // Takes the far end's tag, target and routes from its 2xx, or from a NOTIFY that overtook it. Only the
    // first of these counts.
    void confirm(const Message& message);
    bool is_confirmed() const;
    // 12.2.2, for a target refresh request. False if it is out of order.
    bool receive(const Message& message, const Request& request);

    // Takes the Contact of a target refresh request, or of its 2xx.
    void retarget(const Message& message);
    // Whether the far end's tag is this one.
    bool is_with(std::string_view tag) const;

    // The next request, to which the caller adds.
    Outgoing request(std::string_view method) { return request(method, ++local_sequence); }
    Outgoing request(std::string_view method, std::uint32_t sequence) const;

    std::size_t size() const;
    // Our tags are unique, so the far end's adds nothing.
    std::string key() const;
    static std::string key_of(const Request& request);
};

// Which of our addresses speaks to this route's next hops.
std::uint8_t address_for(const Settings& settings, std::uint8_t route);

// The Contact line by which a far end reaches us through them. `parameters` follow the URI.
std::string contact_line(const Settings& settings, std::uint8_t route, std::string_view user = {},
                         std::string_view parameters = {});

// Only ever a configured one: a route with a next hop at `source`, for choice `usual`; or else `usual`.
std::uint8_t route_back_to(const Settings& settings, const std::optional<IpAddress>& source,
                           std::uint8_t usual);

}  // namespace mcdatad::sip
