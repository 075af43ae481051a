#pragma once

#include <cstddef>
#include <string_view>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/fault.hpp"

namespace mcdatad::load {

class Receiver {
public:
    virtual ~Receiver() = default;

    // The channel has room for one answer of ordinary size.
    virtual void on_message(std::string_view message) = 0;
    virtual void on_fault(Fault fault) = 0;
};

// Carries whole SIP messages to and from the one server under test. Nothing above it knows of frames.
class Channel {
public:
    virtual ~Channel() = default;

    virtual const Endpoint& own() const = 0;
    // As a Via header names it.
    virtual std::string_view transport() const { return "UDP"; }
    // Returns once messages can be sent, or throws std::runtime_error.
    virtual void connect(double seconds) = 0;

    // Hands over one burst. False if nothing came.
    virtual bool receive(Receiver& receiver) = 0;
    // Makes the checks that are too costly for every message, on the one being handed over.
    virtual Fault verify(std::string_view message) const = 0;

    // Whether the far end has yet to take what was flushed.
    virtual bool congested() const = 0;
    // Room for a message of exactly `size` bytes, or null if there is none now.
    virtual char* claim(std::size_t size) = 0;
    virtual void commit() = 0;
    virtual void flush() = 0;

    // False if there is no room now.
    bool send(std::string_view message) {
        char* room = claim(message.size());
        if (room != nullptr) {
            message.copy(room, message.size());
            commit();
        }
        return room != nullptr;
    }
};

}  // namespace mcdatad::load
