#include <BRepTools.hxx>
#include <BRep_Tool.hxx>
#include <GeomConvert.hxx>
#include <GeomConvert_ApproxCurve.hxx>
#include <GeomConvert_ApproxSurface.hxx>
#include <Geom_BSplineCurve.hxx>
#include <Geom_BSplineSurface.hxx>
#include <Geom_BezierCurve.hxx>
#include <Geom_BezierSurface.hxx>
#include <Geom_Circle.hxx>
#include <Geom_ConicalSurface.hxx>
#include <Geom_CylindricalSurface.hxx>
#include <Geom_Ellipse.hxx>
#include <Geom_Line.hxx>
#include <Geom_Plane.hxx>
#include <Geom_RectangularTrimmedSurface.hxx>
#include <Geom_SphericalSurface.hxx>
#include <Geom_SurfaceOfLinearExtrusion.hxx>
#include <Geom_SurfaceOfRevolution.hxx>
#include <Geom_ToroidalSurface.hxx>
#include <Geom_TrimmedCurve.hxx>

#include "part.hpp"

enum class CurveTag { Line, Ellipse, Spline };
enum class SurfaceTag { Plane, Cylinder, Cone, Sphere, Torus, Extrusion, Revolution, Nurbs };

// Offsets, parabolas and hyperbolas are fitted. This is the aim and the most that is accepted, in millimetres.
static const double fit_aim = 1e-6, max_fit_error = 1e-4;

template <typename Fit> static void check_fit(const Fit& fit) {
    if (fit.HasResult() && fit.MaxError() <= max_fit_error) return;
    throw Refusal{Verdict::UnusableFace, 0, "its shape cannot be written as a NURBS"};
}

static void write_knots(Reply& reply, int degree, bool is_periodic, const TColStd_Array1OfReal& knots) {
    reply.number(degree);
    reply.number(is_periodic);
    reply.number(knots.Length());
    for (const double knot : knots) reply.number(knot);
}

static void write_spline(Reply& reply, const Handle(Geom_BSplineCurve)& original) {
    const auto spline = Handle(Geom_BSplineCurve)::DownCast(original->Copy());
    if (original->IsPeriodic()) spline->SetNotPeriodic();
    reply.tag(CurveTag::Spline);
    write_knots(reply, spline->Degree(), original->IsPeriodic(), spline->KnotSequence());
    for (int index = 1; index <= spline->NbPoles(); ++index) {
        reply.vector(spline->Pole(index).XYZ());
        reply.number(spline->Weight(index));
    }
}

static void write_ellipse(Reply& reply, const gp_Ax2& frame, double major, double minor) {
    reply.tag(CurveTag::Ellipse);
    reply.vector(frame.Location().XYZ());
    reply.vector(frame.XDirection().XYZ() * major);
    reply.vector(frame.YDirection().XYZ() * minor);
}

void write_curve(Reply& reply, Handle(Geom_Curve) curve, double first, double last) {
    if (curve.IsNull()) throw Refusal{Verdict::UnusableFace, 0, "one of its edges has no curve"};
    while (const auto trimmed = Handle(Geom_TrimmedCurve)::DownCast(curve)) curve = trimmed->BasisCurve();
    if (const auto line = Handle(Geom_Line)::DownCast(curve)) {
        reply.tag(CurveTag::Line);
        reply.vector(line->Position().Location().XYZ());
        reply.vector(line->Position().Direction().XYZ());
    } else if (const auto circle = Handle(Geom_Circle)::DownCast(curve)) {
        write_ellipse(reply, circle->Position(), circle->Radius(), circle->Radius());
    } else if (const auto ellipse = Handle(Geom_Ellipse)::DownCast(curve)) {
        write_ellipse(reply, ellipse->Position(), ellipse->MajorRadius(), ellipse->MinorRadius());
    } else if (const auto spline = Handle(Geom_BSplineCurve)::DownCast(curve)) {
        write_spline(reply, spline);
    } else if (curve->IsKind(STANDARD_TYPE(Geom_BezierCurve))) {
        write_spline(reply, GeomConvert::CurveToBSplineCurve(curve));
    } else {
        const Handle(Geom_Curve) used = new Geom_TrimmedCurve(curve, first, last, true, false);
        const GeomConvert_ApproxCurve fit(used, fit_aim, GeomAbs_C1, 1000, 9);
        check_fit(fit);
        write_spline(reply, fit.Curve());
    }
}

static void write_nurbs(Reply& reply, const Handle(Geom_BSplineSurface)& original) {
    const auto surface = Handle(Geom_BSplineSurface)::DownCast(original->Copy());
    if (original->IsUPeriodic()) surface->SetUNotPeriodic();
    if (original->IsVPeriodic()) surface->SetVNotPeriodic();
    // Opening a periodic surface that is not rational leaves zeros as its weights.
    const bool is_rational = original->IsURational() || original->IsVRational();
    reply.tag(SurfaceTag::Nurbs);
    write_knots(reply, surface->UDegree(), original->IsUPeriodic(), surface->UKnotSequence());
    write_knots(reply, surface->VDegree(), original->IsVPeriodic(), surface->VKnotSequence());
    for (int row = 1; row <= surface->NbVPoles(); ++row) {
        for (int column = 1; column <= surface->NbUPoles(); ++column) {
            reply.vector(surface->Pole(column, row).XYZ());
            reply.number(is_rational ? surface->Weight(column, row) : 1.0);
        }
    }
}

static void write_analytic(Reply& reply, SurfaceTag tag, const gp_Ax3& frame, std::initializer_list<double> sizes) {
    reply.tag(tag);
    reply.vector(frame.Location().XYZ());
    for (const gp_Dir& axis : {frame.XDirection(), frame.YDirection(), frame.Direction()}) reply.vector(axis.XYZ());
    for (const double size : sizes) reply.number(size);
}

void write_surface(Reply& reply, const TopoDS_Face& face) {
    Handle(Geom_Surface) surface = BRep_Tool::Surface(face);
    if (surface.IsNull()) throw Refusal{Verdict::UnusableFace, 0, "it has only triangles, and no surface"};
    while (const auto trimmed = Handle(Geom_RectangularTrimmedSurface)::DownCast(surface)) {
        surface = trimmed->BasisSurface();
    }
    double u0, u1, v0, v1;
    if (const auto plane = Handle(Geom_Plane)::DownCast(surface)) {
        write_analytic(reply, SurfaceTag::Plane, plane->Position(), {});
    } else if (const auto cylinder = Handle(Geom_CylindricalSurface)::DownCast(surface)) {
        write_analytic(reply, SurfaceTag::Cylinder, cylinder->Position(), {cylinder->Radius()});
    } else if (const auto cone = Handle(Geom_ConicalSurface)::DownCast(surface)) {
        write_analytic(reply, SurfaceTag::Cone, cone->Position(), {cone->RefRadius(), cone->SemiAngle()});
    } else if (const auto sphere = Handle(Geom_SphericalSurface)::DownCast(surface)) {
        write_analytic(reply, SurfaceTag::Sphere, sphere->Position(), {sphere->Radius()});
    } else if (const auto torus = Handle(Geom_ToroidalSurface)::DownCast(surface)) {
        write_analytic(reply, SurfaceTag::Torus, torus->Position(), {torus->MajorRadius(), torus->MinorRadius()});
    } else if (const auto extrusion = Handle(Geom_SurfaceOfLinearExtrusion)::DownCast(surface)) {
        BRepTools::UVBounds(face, u0, u1, v0, v1);
        reply.tag(SurfaceTag::Extrusion);
        write_curve(reply, extrusion->BasisCurve(), u0, u1);
        reply.vector(extrusion->Direction().XYZ());
    } else if (const auto revolution = Handle(Geom_SurfaceOfRevolution)::DownCast(surface)) {
        BRepTools::UVBounds(face, u0, u1, v0, v1);
        reply.tag(SurfaceTag::Revolution);
        write_curve(reply, revolution->BasisCurve(), v0, v1);
        reply.vector(revolution->Location().XYZ());
        reply.vector(revolution->Direction().XYZ());
    } else if (const auto nurbs = Handle(Geom_BSplineSurface)::DownCast(surface)) {
        write_nurbs(reply, nurbs);
    } else if (surface->IsKind(STANDARD_TYPE(Geom_BezierSurface))) {
        write_nurbs(reply, GeomConvert::SurfaceToBSplineSurface(surface));
    } else {
        BRepTools::UVBounds(face, u0, u1, v0, v1);
        const Handle(Geom_Surface) used = new Geom_RectangularTrimmedSurface(surface, u0, u1, v0, v1);
        const GeomConvert_ApproxSurface fit(used, 10 * fit_aim, GeomAbs_C1, GeomAbs_C1, 9, 9, 2000, 1);
        check_fit(fit);
        write_nurbs(reply, fit.Surface());
    }
}
