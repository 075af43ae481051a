#pragma once

#include "mcdatad/media/inspector.hpp"
#include "mcdatad/media/patience.hpp"
#include "room.hpp"

namespace mcdatad::media::msrp {

// What a leg sends us: from its chunks to messages with a verdict (RFC 4975 7.3.1).
class Intake {
public:
    struct Outcome {
        std::uint16_t status = 0;                  // of the response; 0 if it is not known yet
        std::optional<MediaFailure> failure = {};  // if the leg is to end as well
    };

    Intake(Hub& hub, Spool& spool, Leg& leg);

    // One SEND. Once there is a status, nothing more of it is given.
    Outcome begin_chunk(const sip::MsrpHead& head);
    Outcome add(std::string_view bytes);
    Outcome end_chunk(const sip::MsrpHead& head, sip::MsrpFlag flag);
    bool chunk_uses_disk() const { return current_ != nullptr && current_->message->body->uses_disk(); }

    void decide(std::uint64_t ticket, service::MediaVerdict verdict);
    std::size_t awaited_verdicts() const { return awaiting_.size(); }

    void abort_open();
    void abort_awaiting();

    bool expects_more() const { return !open_.empty(); }
    // False once it has waited too long.
    bool wait(Millis time);

private:
    struct Open {
        Open(Hub& hub, const sip::MsrpHead& head, bool is_for_files)
            : inspector(head.content_type, is_for_files),
              tally(hub, Counter::msrp_messages_arriving),
              id(head.message_id) {}

        Inspector inspector;
        Tally tally;
        std::string id;
        std::shared_ptr<Message> message;
        std::uint64_t claim = 0;  // its part of `claimed_`
        bool wants_report = false;
    };
    // With what it takes to answer the last chunk.
    struct Awaiting {
        std::shared_ptr<Message> message;
        std::uint64_t claim;
        std::string transaction;
        std::string to_path;
        std::string from_path;
        std::string id;
        sip::FailureReport failure_report;
        bool wants_report;
    };

    Outcome open_message(const sip::MsrpHead& head);
    Outcome claim(std::uint64_t size);
    Outcome complete(const sip::MsrpHead& head);
    Outcome refuse(std::uint16_t status, std::optional<MediaFailure> failure = {});
    Outcome refuse_for_room();
    void abort_current(Counter cause);
    void close_current();
    void answer(const Awaiting& last, std::uint16_t status, std::uint64_t size);

    Hub& hub_;
    Spool& spool_;
    Leg& leg_;
    std::list<Open> open_;
    std::map<std::uint64_t, Awaiting> awaiting_;
    Open* current_ = nullptr;
    std::uint64_t repeated_ = 0;  // what is left of the chunk's start, which we have had before
    std::uint64_t claimed_ = 0;   // the file content that has come, and all of each open message
    std::uint64_t tickets_ = 0;
    Patience patience_;
};

}  // namespace mcdatad::media::msrp
