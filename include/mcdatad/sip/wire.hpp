#pragma once

#include <cstdint>
#include <string_view>

#include "mcdatad/base/address.hpp"

namespace mcdatad::sip {

// Where finished messages go. A message is written straight into the transport's buffer.
class Wire {
public:
    // Requests can wait in their tables and answers cannot, so requests are refused room first.
    enum class Use : std::uint8_t { request, answer };

    virtual ~Wire() = default;

    // Room for a message of exactly `size` bytes, at most limits::message_bytes, or null if there is none
    // now.
    virtual char* claim(const Peer& to, std::size_t size, Use use) = 0;
    // Sends the message that was claimed last.
    virtual void commit() = 0;
    // The same, with the message's sum (as by sum_words), which spares a transport that needs it a pass.
    virtual void commit_summed(std::uint64_t /*sum*/) { commit(); }

    [[nodiscard]] bool send(const Peer& to, std::string_view message, Use use) {
        char* room = claim(to, message.size(), use);
        if (room == nullptr) {
            return false;
        }
        message.copy(room, message.size());
        commit();
        return true;
    }
};

}  // namespace mcdatad::sip
