#pragma once

#include <functional>
#include <string>

#include "channel.hpp"
#include "mcdatad/base/address.hpp"
#include "message_form.hpp"

namespace mcdatad::load {

// Writes the requests of one service, which all have one size.
class RequestWriter {
public:
    static constexpr std::size_t least_text = hex_size;
    static constexpr std::size_t most_text = 60'000;

    RequestWriter(const Roster& roster, RunMark mark, const Endpoint& own, std::size_t text_bytes,
                  std::string_view transport = "UDP", bool asks_for_reports = false);
    // FD requests, each for its sender's file. The roster must have files.
    static RequestWriter for_files(const Roster& roster, RunMark mark, const Endpoint& own,
                                   std::string_view transport);

    Service service() const { return service_; }
    std::string_view request_type() const;
    std::size_t size() const { return form_.size(); }
    void write(char* out, std::uint64_t serial, const Draw& draw) const {
        const std::string_view url =
            service_ == Service::fd ? roster_.file_urls[draw.sender] : std::string_view{};
        form_.write(out, {serial, serial, draw.sender, draw.addressee, draw.addressee, url});
    }

    std::string_view body(const char* request) const { return form_.body(request); }
    // The binary bodies of a request that `write` made. An FD request has no payload part.
    std::string_view signalling(const char* request) const { return form_.part(request, signalling_); }
    std::string_view payload(const char* request) const { return form_.part(request, payload_); }

    // The topmost branch is this, and then the serial number in hexadecimal.
    std::string_view branch_prefix() const { return branch_prefix_; }

    std::string options(std::uint64_t attempt) const;
    // Connects, and sends OPTIONS until `poll` says that the server has answered. Throws std::runtime_error.
    void ping(Channel& channel, double seconds, const std::function<bool()>& poll) const;

private:
    RequestWriter(Service service, const Roster& roster, RunMark mark, const Endpoint& own,
                  std::string_view transport);

    void add_addressing();
    void add_signalling(bool asks_for_reports);
    void add_payload(std::size_t text_bytes);
    void add_file_signalling();

    Service service_;
    const Roster& roster_;
    RunMark mark_;
    std::string transport_;
    std::string sent_by_;
    std::string branch_prefix_;
    MessageForm form_;
    MessageForm::Span signalling_;
    MessageForm::Span payload_;
};

}  // namespace mcdatad::load
