#pragma once

#include <string>
#include <vector>

#include "mcdatad/base/address.hpp"
#include "roster.hpp"
#include "run_mark.hpp"

namespace mcdatad::load {

// Writes SDS requests as a SIP core passes them on. All have one size, so each is a template with its fields
// filled in.
class RequestWriter {
public:
    static constexpr std::size_t least_text = hex_size;
    static constexpr std::size_t most_text = 60'000;

    RequestWriter(const Roster& roster, RunMark mark, const Endpoint& own, std::size_t text_bytes,
                  std::string_view transport = "UDP");

    std::size_t size() const { return template_.size(); }
    void write(char* out, std::uint64_t serial, const Draw& draw) const;

    std::string_view body(const char* request) const { return {request + size() - body_size_, body_size_}; }
    // The binary bodies of a request that `write` made.
    std::string_view signalling(const char* request) const {
        return {request + signalling_.at, signalling_.size};
    }
    std::string_view payload(const char* request) const { return {request + payload_.at, payload_.size}; }

    // The topmost branch is this, and then the serial number in hexadecimal.
    std::string_view branch_prefix() const { return branch_prefix_; }

    std::string options(std::uint64_t attempt) const;

private:
    enum class Value : std::uint8_t { sender, addressee, serial, token, message_id, conversation_id };
    struct Blank {
        Value value;
        std::size_t at;
        std::size_t width;
    };
    struct Span {
        std::size_t at = 0;
        std::size_t size = 0;
    };

    void add_headers();
    void add_body(std::size_t text_bytes);
    void add_addressing();
    void open_part(std::string_view type);
    void add(Value value, std::size_t width, std::string_view before = {}, std::string_view after = {});
    void add(Value value, const NamePattern& pattern, std::string_view before, std::string_view after);

    const Roster& roster_;
    RunMark mark_;
    std::string transport_;
    std::string sent_by_;
    std::string branch_prefix_;
    std::string template_;
    std::vector<Blank> blanks_;
    std::size_t body_size_ = 0;
    Span signalling_;
    Span payload_;
};

}  // namespace mcdatad::load
