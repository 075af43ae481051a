#pragma once

#include "mcdatad/base/clock.hpp"
#include "mcdatad/sip/fields.hpp"
#include "mcdatad/sip/headers.hpp"

// RFC 4028. Intervals are in seconds.
namespace mcdatad::sip {

// Whether a header that is a list of tokens, such as Supported or Allow, has this one.
inline bool lists_token(const Headers& headers, std::string_view name, std::string_view token) {
    bool found = false;
    headers.each_named(name, [&](std::string_view line) {
        while (!line.empty()) {
            found = iequals(trim(take_list_item(line)), token) || found;
        }
    });
    return found;
}

// What one message says of the session timer.
struct TimerHeaders {
    enum class Refresher : std::uint8_t { unsaid, uac, uas };

    std::optional<std::uint32_t> interval;
    Refresher refresher = Refresher::unsaid;
    std::uint32_t least = 0;  // Min-SE
    bool is_supported = false;
    bool is_malformed = false;

    explicit TimerHeaders(const Headers& headers)
        : is_supported(lists_token(headers, "Supported", "timer") || lists_token(headers, "k", "timer") ||
                       lists_token(headers, "Require", "timer")) {
        for (const std::string_view name : {"Session-Expires", "x"}) {
            headers.each_named(name, [this](std::string_view value) {
                interval = take_seconds(value);
                const std::string_view who = find_parameter(trim_front(value), "refresher").value_or("");
                refresher = iequals(who, "uac")   ? Refresher::uac
                            : iequals(who, "uas") ? Refresher::uas
                                                  : Refresher::unsaid;
            });
        }
        headers.each_named("Min-SE", [this](std::string_view value) { least = take_seconds(value); });
    }

private:
    std::uint32_t take_seconds(std::string_view& value) {
        const std::string_view number = trim(take(value, value.find(';')));
        is_malformed = is_malformed || number.empty() || !digits.covers(number);
        return parse_decimal(number).value_or(UINT32_MAX);
    }
};

// Section 10: both count from the last refresh.
constexpr Millis refresh_after(std::uint32_t interval) {
    return Millis{interval} * 500;
}
constexpr Millis expire_after(std::uint32_t interval) {
    const Millis whole = Millis{interval} * 1000;
    return whole - std::min<Millis>(32'000, whole / 3);
}

}  // namespace mcdatad::sip
