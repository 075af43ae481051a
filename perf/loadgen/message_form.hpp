#pragma once

#include <string>
#include <vector>

#include "load_settings.hpp"
#include "roster.hpp"
#include "run_mark.hpp"

namespace mcdatad::load {

// What sets one MESSAGE apart from the others of its form.
struct FormValues {
    std::uint64_t transaction = 0;
    std::uint64_t serial = 0;  // of the SDS that it is, or reports on
    std::uint32_t sender = 0;
    std::uint32_t addressee = 0;
    std::uint32_t group = 0;
    std::string_view file_url = {};
};

// A multipart MESSAGE of one service as a SIP core passes it on, with blanks of fixed width.
class MessageForm {
public:
    enum class Value : std::uint8_t {
        sender,
        addressee,
        group,
        transaction,
        token,
        message_id,
        conversation_id,
        file_url
    };
    // Counted from the start of the body.
    struct Span {
        std::size_t at = 0;
        std::size_t size = 0;
    };

    explicit MessageForm(RunMark mark, Service service = Service::sds) : mark_(mark), service_(service) {}

    // The body is added first.
    void open_part(std::string_view type);
    // Returns where the part's content is.
    Span close_part();
    void add(std::string_view text) { text_ += text; }
    void add_integer(std::uint64_t value, unsigned octets);
    void add(Value value, std::size_t width, std::string_view before = {}, std::string_view after = {});
    void add(Value value, const NamePattern& pattern, std::string_view before, std::string_view after);
    // The date, Conversation ID and Message ID of a signalling part (TS 24.282 15.1).
    void add_date_and_ids();
    // A part that lists the addressee.
    void add_resource_list(const NamePattern& mcdata_id);
    // Ends the body and puts the headers before it.
    void finish(const Roster& roster, std::string_view transport, std::string_view sent_by);

    std::size_t size() const { return text_.size(); }
    void write(char* out, const FormValues& values) const;

    // Of a request that `write` made.
    std::string_view body(const char* request) const { return {request + size() - body_size_, body_size_}; }
    std::string_view part(const char* request, Span span) const {
        return body(request).substr(span.at, span.size);
    }

private:
    struct Blank {
        Value value;
        std::size_t at;
        std::size_t width;
    };

    void add_headers(const Roster& roster, std::string_view transport, std::string_view sent_by);

    RunMark mark_;
    Service service_;
    std::string text_;
    std::vector<Blank> blanks_;
    std::size_t part_at_ = 0;
    std::size_t body_size_ = 0;
};

}  // namespace mcdatad::load
