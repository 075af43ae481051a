#include "mcdatad/client/msrp_endpoint.hpp"

#include <fmt/core.h>

#include <utility>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/sip/fields.hpp"
#include "mcdatad/sip/msrp_uri.hpp"

namespace mcdatad::client {

using sip::MsrpFlag;

MsrpEndpoint::MsrpEndpoint(std::string own_path, std::string far_path, MsrpEvents events, Millis now)
    : own_path_(std::move(own_path)),
      far_path_(std::move(far_path)),
      events_(std::move(events)),
      answered_at_(now) {
    const std::string id = writer_.new_id();
    std::string frame;
    unanswered_.emplace(writer_.send(frame, {.to_path = far_path_, .from_path = own_path_, .message_id = id}),
                        Chunk{});
    output_.push(frame);
}

void MsrpEndpoint::send(MsrpMessage message) {
    outbound_.push_back({std::move(message), writer_.new_id()});
}

Progress MsrpEndpoint::progress() const {
    Progress sum;
    for (const Outbound& each : outbound_) {
        sum.done += each.acknowledged;
        sum.total += each.message.size;
    }
    return sum;
}

bool MsrpEndpoint::may_write_chunk() const {
    return failure_.empty() && !outbound_.empty() && !outbound_.back().is_sent &&
           unanswered_.size() < max_unanswered_chunks;
}

bool MsrpEndpoint::has_output() const {
    return !output_.empty() || may_write_chunk();
}

host::WriteQueue& MsrpEndpoint::output(Millis now) {
    while (output_.size() < chunk_bytes && may_write_chunk()) {
        write_chunk(*std::ranges::find(outbound_, false, &Outbound::is_sent), now);
    }
    return output_;
}

void MsrpEndpoint::write_chunk(Outbound& outbound, Millis now) {
    const MsrpMessage& message = outbound.message;
    const std::string bytes =
        message.read(std::min<std::uint64_t>(chunk_bytes, message.size - outbound.sent));
    outbound.is_sent = outbound.sent + bytes.size() == message.size;
    answered_at_ = unanswered_.empty() ? now : answered_at_;
    std::string frame;
    unanswered_.emplace(writer_.send(frame,
                                     {.to_path = far_path_,
                                      .from_path = own_path_,
                                      .message_id = outbound.id,
                                      .range = {.start = outbound.sent + 1, .total = message.size},
                                      .content_type = message.type},
                                     bytes, outbound.is_sent ? MsrpFlag::last : MsrpFlag::more),
                        Chunk{outbound.id, bytes.size()});
    output_.push(frame);
    outbound.sent += bytes.size();
    ++outbound.unanswered;
}

void MsrpEndpoint::take(std::string_view input, Millis now) {
    using enum sip::MsrpReader::Event;
    while (failure_.empty() && !is_deaf_) {
        switch (reader_.next(input)) {
        case incomplete:
            return;
        case head:
            current_ = nullptr;
            status_ = begin_chunk(reader_.head());
            break;
        case body:
            status_ = status_ == 200 && current_ != nullptr ? add(reader_.body()) : status_;
            is_deaf_ = status_ == MsrpEvents::unanswered;
            break;
        case end:
            if (reader_.head().method.empty()) {
                on_response(reader_.head(), now);
            } else {
                on_request_end(reader_.head());
            }
            break;
        case invalid:
            if (std::string frame; sip::write_msrp_response(frame, reader_.head(), 400)) {
                output_.push(frame);
            }
            failure_ = fmt::format("malformed MSRP: {}", reader_.fault().reason());
        }
    }
}

void MsrpEndpoint::on_response(const sip::MsrpHead& head, Millis now) {
    const auto found = unanswered_.find(head.transaction);
    if (found == unanswered_.end()) {
        return;
    }
    const Chunk chunk = std::move(unanswered_.extract(found).mapped());
    const bool is_accepted = head.status / 100 == 2;
    answered_at_ = now;
    if (chunk.message_id.empty() && !is_accepted) {
        failure_ = fmt::format("the connection was refused with MSRP {}", head.status);
    }
    const auto outbound = std::ranges::find(outbound_, chunk.message_id, &Outbound::id);
    if (outbound == outbound_.end()) {
        return;
    }
    outbound->acknowledged += chunk.size;
    if (!is_accepted || (--outbound->unanswered == 0 && outbound->is_sent)) {
        const auto done = std::move(outbound->message.done);
        outbound_.erase(outbound);
        done(head.status);
    }
}

std::uint16_t MsrpEndpoint::begin_chunk(const sip::MsrpHead& head) {
    if (head.method.empty()) {
        return 200;
    }
    if (sip::first_of_path(head.to_path)->session_id != sip::first_of_path(own_path_)->session_id) {
        return 481;
    }
    if (head.method != "SEND") {
        return head.method == "REPORT" ? 200 : 501;
    }
    auto open = std::ranges::find(open_, head.message_id, &Open::id);
    if (open == open_.end()) {
        if (head.content_type.empty()) {
            return 200;
        }
        const bool is_file =
            events_.file && !sip::parse_media_type(head.content_type)->is(codec::media_type::signalling);
        // The bytes of two messages must not be mixed into one file.
        if (head.range.start != 1 || open_.size() >= max_open_messages ||
            (is_file && std::ranges::any_of(open_, &Open::is_file))) {
            return 413;
        }
        open = open_.insert(open, {std::string(head.message_id), std::string(head.content_type), is_file});
    }
    current_ = &*open;
    current_->wants_report = current_->wants_report || head.success_report;
    if (head.range.start - 1 > current_->size) {
        return 413;
    }
    repeated_ = current_->size - (head.range.start - 1);
    return 200;
}

std::uint16_t MsrpEndpoint::add(std::string_view bytes) {
    repeated_ -= mcdatad::take(bytes, repeated_).size();
    current_->size += bytes.size();
    if (current_->is_file) {
        return events_.file(bytes, MsrpFlag::more);
    }
    if (held_ + bytes.size() > max_held_bytes) {
        return 413;
    }
    held_ += bytes.size();
    current_->body += bytes;
    return 200;
}

std::uint16_t MsrpEndpoint::end_chunk(MsrpFlag flag) {
    if (flag == MsrpFlag::more) {
        return 200;
    }
    if (flag == MsrpFlag::last && current_->size != reader_.head().range.total.value_or(current_->size)) {
        return 400;
    }
    if (current_->is_file) {
        return events_.file({}, flag);
    }
    return flag == MsrpFlag::last ? events_.message(current_->type, current_->body) : 200;
}

void MsrpEndpoint::on_request_end(const sip::MsrpHead& head) {
    if (head.method == "REPORT" && status_ == 200 && head.status / 100 != 2) {
        failure_ = fmt::format("a message was reported as failed with MSRP {}", head.status);
    }
    const std::uint16_t status = status_ == 200 && current_ != nullptr ? end_chunk(reader_.flag()) : status_;
    if (status == MsrpEvents::unanswered) {
        is_deaf_ = true;
        return;
    }
    std::string frames;
    sip::write_msrp_response(frames, head, status);
    if (current_ != nullptr && (status != 200 || reader_.flag() != MsrpFlag::more)) {
        if (status == 200 && reader_.flag() == MsrpFlag::last && current_->wants_report) {
            writer_.report(frames, {.status = 200,
                                    .to_path = head.from_path,
                                    .from_path = own_path_,
                                    .message_id = current_->id,
                                    .range = {1, current_->size, current_->size}});
        }
        held_ -= current_->body.size();
        open_.remove_if(
            [ended = std::exchange(current_, nullptr)](const Open& each) { return &each == ended; });
    }
    if (!frames.empty()) {
        output_.push(frames);
    }
}

}  // namespace mcdatad::client
