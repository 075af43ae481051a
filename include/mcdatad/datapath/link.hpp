#pragma once

#include <chrono>

#include "mcdatad/base/clock.hpp"
#include "mcdatad/base/mailbox.hpp"
#include "mcdatad/sip/wire.hpp"

namespace mcdatad::datapath {

class DatagramSink {
public:
    virtual ~DatagramSink() = default;
    virtual void on_datagram(std::string_view message, const Peer& source, Millis now) = 0;
};

// How one worker sends and receives SIP over UDP.
class Link : public sip::Wire {
public:
    // Hands on one burst of what has arrived, and says whether more may be waiting.
    enum class Received : std::uint8_t { nothing, some, full_burst };
    virtual Received receive(DatagramSink& sink, Millis now) = 0;
    // Takes the mail that is about frames.
    virtual void on_mail(const Mail& /*mail*/, DatagramSink& /*sink*/, Millis /*now*/) {}
    virtual void flush() = 0;
    // Housekeeping, once a millisecond.
    virtual void tick(Millis /*now*/) {}
    // Sleeps for `time`, or until something arrives if it can tell.
    virtual void sleep(std::chrono::microseconds time) = 0;
};

}  // namespace mcdatad::datapath
