#include <utility>

#include "msrp_media.hpp"

// Short data over MSRP.
namespace mcdatad::client {
namespace {

MsrpMessage message_of(Content content, std::function<void(std::uint16_t)> done) {
    const std::size_t size = content.bytes.size();
    return {std::move(content.type), size,
            [bytes = std::move(content.bytes), at = std::size_t{0}](std::size_t count) mutable {
                return bytes.substr(std::exchange(at, at + count), count);
            },
            std::move(done)};
}

class MessageSender final : public MsrpMedia {
public:
    MessageSender(const OwnEnd& own, Content message) : MsrpMedia(own), message_(std::move(message)) {}

    sip::SdpMedia describe() const override { return msrp_medium(own_path_, "sendonly", false); }

private:
    void on_start() override {
        const std::size_t size = message_.bytes.size();
        endpoint_->send(message_of(std::move(message_),
                                   [this, size](std::uint16_t status) { conclude_sending(status, size); }));
    }

    Content message_;
};

class MessageReceiver : public MsrpMedia {
public:
    using MsrpMedia::MsrpMedia;

    sip::SdpMedia describe() const override { return msrp_medium(own_path_, "recvonly", false); }

protected:
    virtual void on_delivered() { conclude({}); }

private:
    MsrpEvents receivers() final {
        return {[this](std::string_view type, std::string_view body) { return take(type, body); }};
    }

    std::uint16_t take(std::string_view type, std::string_view body) {
        Delivery delivery = events_.about;
        if (const Fault fault = read_content(type, body, delivery)) {
            events_.happened({.name = "malformed", .reason = std::string(fault.reason())});
            return 400;
        }
        // The signalling may come as a message of its own, just ahead of its payload.
        const bool has_content =
            !delivery.payloads.empty() || delivery.other_parts.size() > events_.about.other_parts.size();
        if (delivery.signalling && !has_content) {
            heading_ = std::move(delivery);
            return 200;
        }
        if (heading_ && has_content && !delivery.signalling) {
            delivery.signalling = heading_->signalling;
            delivery.caller = heading_->caller;
            heading_.reset();
        }
        if (events_.delivered(delivery).status != 200) {
            conclude({TransferResult::Outcome::unanswered, "no more messages are taken"});
            return MsrpEvents::unanswered;
        }
        on_delivered();
        return 200;
    }

    std::optional<Delivery> heading_;
};

class Conversation final : public MessageReceiver {
public:
    using MessageReceiver::MessageReceiver;

    sip::SdpMedia describe() const override { return msrp_medium(own_path_, "sendrecv", false); }

    bool has_room() const override {
        constexpr std::size_t max_backlog = 256;
        return endpoint_ && endpoint_->backlog() < max_backlog;
    }

    bool has_unanswered_lines() const override { return unanswered_lines_ != 0; }

    void say(std::string_view line) override {
        Sds sds;
        sds.signalling = own_.settings.lines;
        sds.signalling.date = Instant::now().seconds();
        sds.signalling.message_id = random_uuid();
        sds.signalling.sender_id = events_.about.recipient;
        Payload& payload = sds.payloads.emplace_back(Payload{ContentType::text, std::string(line)});
        payload.type = payload.is_text() ? ContentType::text : ContentType::binary;
        endpoint_->send(message_of(sds_content(sds), [this,
                                                      id = sds.signalling.message_id](std::uint16_t status) {
            --unanswered_lines_;
            if (status / 100 != 2) {
                events_.happened({"answer", "message " + uuid_text(id), Answer{status, "MSRP refusal", {}}});
            }
        }));
        ++unanswered_lines_;
    }

    void report(const Report& report) override {
        require_uri("the message's recipient", report.reporter);
        Content content{std::string(codec::media_type::signalling), encode_sds_notification(report)};
        endpoint_->send(message_of(std::move(content), [this](std::uint16_t status) {
            if (status / 100 != 2) {
                events_.happened({.name = "report-refused", .answer = Answer{status, "MSRP refusal", {}}});
            }
        }));
    }

private:
    void on_delivered() override {}

    std::size_t unanswered_lines_ = 0;
};

}  // namespace

std::unique_ptr<SessionMedia> message_sender(const OwnEnd& own, Content message) {
    return std::make_unique<MessageSender>(own, std::move(message));
}

std::unique_ptr<SessionMedia> message_receiver(const OwnEnd& own) {
    return std::make_unique<MessageReceiver>(own);
}

std::unique_ptr<SessionMedia> conversation(const OwnEnd& own) {
    return std::make_unique<Conversation>(own);
}

}  // namespace mcdatad::client
