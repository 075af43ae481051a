#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "mcdatad/base/checksum.hpp"
#include "mcdatad/sip/wire.hpp"

namespace mcdatad::testing_support {

struct Sent {
    Peer to;
    std::string text;

    std::string first_line() const { return text.substr(0, text.find('\r')); }
    // The value of the first header with this name, or empty.
    std::string header(const std::string& name) const {
        const std::size_t found = text.find("\r\n" + name + ": ");
        if (found >= text.find("\r\n\r\n")) {
            return {};
        }
        const std::size_t start = found + name.size() + 4;
        return text.substr(start, text.find('\r', start) - start);
    }
    std::string body() const { return text.substr(text.find("\r\n\r\n") + 4); }

    // `lines` are whole header lines.
    std::string response(int status, const std::string& lines = "") const {
        std::string out = "SIP/2.0 " + std::to_string(status) + " Any\r\n";
        for (const char* name : {"Via", "From", "To", "Call-ID", "CSeq"}) {
            out.append(name).append(": ").append(header(name)).append("\r\n");
        }
        return out + lines + "Content-Length: 0\r\n\r\n";
    }
};

// Keeps what is sent. It has room for `room` more requests.
class RecordingWire final : public sip::Wire {
public:
    char* claim(const Peer& to, std::size_t size, Use use) override {
        if (use == Use::request && room == 0) {
            return nullptr;
        }
        room -= use == Use::request ? 1 : 0;
        claimed_ = {to, std::string(size, '\x7f')};
        return claimed_.text.data();
    }
    void commit() override { sent_.push_back(claimed_); }

    void commit_summed(std::uint64_t sum) override {
        if (fold(sum) != fold(sum_words(claimed_.text))) {
            throw std::logic_error("wrong sum for " + claimed_.text);
        }
        commit();
    }

    std::vector<Sent> take() { return std::exchange(sent_, {}); }

    std::size_t room = SIZE_MAX;

private:
    Sent claimed_;
    std::vector<Sent> sent_;
};

}  // namespace mcdatad::testing_support
