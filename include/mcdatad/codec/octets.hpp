#pragma once

#include "mcdatad/base/text.hpp"
#include "mcdatad/codec/binary_messages.hpp"

namespace mcdatad::codec {

// Takes fields off a message. Reading past the end gives zeros and is remembered.
class Octets {
public:
    explicit Octets(std::string_view message) : rest_(message) {}

    bool at_end() const { return rest_.empty(); }
    std::size_t left() const { return rest_.size(); }
    bool ran_short() const { return ran_short_; }

    std::string_view bytes(std::size_t count) {
        ran_short_ = ran_short_ || count > rest_.size();
        return take(rest_, count);
    }
    std::uint64_t integer(std::size_t octets) {
        std::uint64_t value = 0;
        for (const char c : bytes(octets)) {
            value = value << 8U | static_cast<unsigned char>(c);
        }
        return value;
    }
    std::uint8_t octet() { return static_cast<std::uint8_t>(integer(1)); }
    Uuid uuid() {
        Uuid uuid{};
        bytes(uuid.size()).copy(reinterpret_cast<char*>(uuid.data()), uuid.size());
        return uuid;
    }
    // The length and value of a TLV-E.
    std::string_view long_value() { return bytes(integer(2)); }

private:
    std::string_view rest_;
    bool ran_short_ = false;
};

inline bool has_flag(std::string_view message, std::uint8_t flag) {
    return !message.empty() && (static_cast<std::uint8_t>(message.front()) & flag) != 0;
}

// An IE that both kinds of signalling payload have. False for any other.
template <typename Signalling>
bool read_common_ie(std::uint8_t identifier, Octets& octets, Signalling& signalling) {
    switch (identifier) {
    case iei::in_reply_to:
        signalling.in_reply_to = octets.uuid();
        return true;
    case iei::application_id:
        signalling.application_id = octets.octet();
        return true;
    case iei::sender_id:
    case iei::application_metadata:
    case iei::extended_application_id:
    case iei::user_location:
        octets.long_value();
        return true;
    default:
        return false;
    }
}

}  // namespace mcdatad::codec
